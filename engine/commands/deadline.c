#include "engine/commands/deadline.h"

bool deadline_fail_invalid(struct call *call) {
    reply_error(call->reply, "ERR invalid expire time in '%s' command", call->command->row->name);
    return false;
}

bool deadline_resolve(struct call *call, int64_t number, struct time_form form, int64_t *deadline) {
    bool overflows =
        __builtin_mul_overflow(number, form.in_seconds ? 1000 : 1, deadline) ||
        __builtin_add_overflow(*deadline, form.relative ? call->engine->now : 0, deadline);
    return !overflows || deadline_fail_invalid(call);
}

bool deadline_parse_positive(struct call *call, struct slice text, struct time_form form,
                             int64_t *deadline) {
    int64_t number = 0;
    return call_parse_integer(call, text, NULL, &number) &&
           (number > 0 || deadline_fail_invalid(call)) &&
           deadline_resolve(call, number, form, deadline);
}

void deadline_apply(struct call *call, struct slice key, struct entry *entry, int64_t deadline) {
    if (engine_is_due(call->engine, deadline) || deadline < 0) {
        database_delete(call->database, key);
        CALL_LOG(call, SLICE("DEL"), key);
        call_changed(call, key, EVENT_GENERIC, "del");
        return;
    }
    struct digits digits;
    database_set_expiry(call->database, entry, deadline);
    CALL_LOG(call, SLICE("PEXPIREAT"), key, number_format_integer(deadline, &digits));
    call_changed(call, key, EVENT_GENERIC, "expire");
}

bool deadline_remove(struct call *call, struct slice key, struct entry *entry) {
    if (entry_expiry(entry) == NO_EXPIRY) {
        return false;
    }
    database_set_expiry(call->database, entry, NO_EXPIRY);
    CALL_LOG(call, SLICE("PERSIST"), key);
    call_changed(call, key, EVENT_GENERIC, "persist");
    return true;
}
