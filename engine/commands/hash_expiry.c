// The commands about the expiry of hash fields. Whatever the client sent, the log gets HSET, HDEL,
// HPERSIST and HPEXPIREAT for just the fields that changed, without conditions. So a replica needs
// Redis 7.4 only where a field has an expiry, and never Redis 8.
#include "engine/codec/resp.h"
#include "engine/commands/families.h"
#include "engine/commands/field_request.h"
#include "engine/commands/hash_access.h"

// The replies for one field.
enum field_code {
    CODE_MISSING = -2,
    CODE_NO_EXPIRY = -1,
    CODE_REFUSED = 0,
    CODE_CHANGED = 1,
    CODE_DELETED = 2,
};

enum action {
    ACTION_EXPIRE,
    ACTION_PERSIST,
    ACTION_DELETE,
};

// One action, on some of the fields that a command names.
struct edit {
    struct hash_access access;
    struct field_request request;
    enum action action;
    struct argument_list changed;
};

static bool edit_open(struct edit *edit, struct call *call, enum field_grammar grammar) {
    *edit = (struct edit){0};
    return hash_access_find(call, &edit->access) &&
           field_request_parse(call, grammar, &edit->request);
}

static void edit_begin(struct edit *edit, enum action action, size_t stride) {
    bool is_due =
        action == ACTION_EXPIRE && engine_is_due(edit->access.call->engine, edit->request.deadline);
    edit->action = is_due ? ACTION_DELETE : action;
    hash_access_prepare(&edit->access, edit->request.count, edit->request.words, stride);
}

// No expiry counts as the latest of all.
static bool allows(enum field_condition condition, int64_t expiry, int64_t deadline) {
    switch (condition) {
    case FIELD_IF_ABSENT:
        return expiry == NO_EXPIRY;
    case FIELD_IF_PRESENT:
        return expiry != NO_EXPIRY;
    case FIELD_IF_LATER:
        return expiry != NO_EXPIRY && deadline > expiry;
    case FIELD_IF_EARLIER:
        return expiry == NO_EXPIRY || deadline < expiry;
    default:
        return true;
    }
}

static enum field_code edit_field(struct edit *edit, struct slice field,
                                  enum field_condition condition) {
    struct hash_lookup old;
    if (!hash_access_get(&edit->access, field, &old)) {
        return CODE_MISSING;
    }
    if (!allows(condition, old.expiry, edit->request.deadline)) {
        return CODE_REFUSED;
    }
    if (edit->action == ACTION_PERSIST && old.expiry == NO_EXPIRY) {
        return CODE_NO_EXPIRY;
    }
    argument_list_add(&edit->changed, field);
    if (edit->action == ACTION_DELETE) {
        hash_remove(edit->access.hash, field);
        return CODE_DELETED;
    }
    hash_set_expiry(edit->access.hash, field,
                    edit->action == ACTION_EXPIRE ? edit->request.deadline : NO_EXPIRY,
                    call_rules(edit->access.call));
    return CODE_CHANGED;
}

static void log_joined(struct call *call, struct argument_list *effect, size_t count,
                       const struct slice *words) {
    for (size_t index = 0; index < count; index++) {
        argument_list_add(effect, words[index]);
    }
    call_log(call, effect->count, effect->items);
    argument_list_release(effect);
}

static struct argument_list start_effect(const struct call *call, const char *name) {
    struct argument_list effect = {0};
    argument_list_add(&effect, slice_of_text(name));
    argument_list_add(&effect, call->arguments[1]);
    return effect;
}

static void edit_finish(struct edit *edit) {
    static const struct {
        const char *command;
        const char *event;
    } names[] = {
        [ACTION_EXPIRE] = {"HPEXPIREAT", "hexpire"},
        [ACTION_PERSIST] = {"HPERSIST", "hpersist"},
        [ACTION_DELETE] = {"HDEL", "hdel"},
    };
    if (edit->changed.count == 0) {
        return;
    }
    struct digits deadline;
    struct digits count;
    struct argument_list effect = start_effect(edit->access.call, names[edit->action].command);
    if (edit->action == ACTION_EXPIRE) {
        argument_list_add(&effect, number_format_integer(edit->request.deadline, &deadline));
    }
    if (edit->action != ACTION_DELETE) {
        argument_list_add(&effect, SLICE("FIELDS"));
        argument_list_add(&effect, number_format_unsigned(edit->changed.count, &count));
    }
    log_joined(edit->access.call, &effect, edit->changed.count, edit->changed.items);
    argument_list_release(&edit->changed);
    hash_access_changed(&edit->access, names[edit->action].event);
}

// ---- Setting and removing expiries ----

static void edit_and_reply_codes(struct edit *edit, enum action action) {
    const struct field_request *request = &edit->request;
    struct reply *reply = edit->access.call->reply;
    edit_begin(edit, action, 1);
    reply_array(reply, request->count);
    for (size_t index = 0; index < request->count; index++) {
        reply_integer(reply, edit_field(edit, request->words[index], request->condition));
    }
    edit_finish(edit);
}

static void expire_fields(struct call *call, struct time_form form) {
    struct edit edit;
    if (edit_open(&edit, call, FIELD_GRAMMAR_EXPIRE) &&
        field_request_parse_time(call, call->arguments[2], form, &edit.request.deadline)) {
        edit_and_reply_codes(&edit, ACTION_EXPIRE);
    }
}

static void hexpire_command(struct call *call) {
    expire_fields(call, (struct time_form){.in_seconds = true, .relative = true});
}

static void hpexpire_command(struct call *call) {
    expire_fields(call, (struct time_form){.relative = true});
}

static void hexpireat_command(struct call *call) {
    expire_fields(call, (struct time_form){.in_seconds = true});
}

static void hpexpireat_command(struct call *call) {
    expire_fields(call, (struct time_form){0});
}

static void hpersist_command(struct call *call) {
    struct edit edit;
    if (edit_open(&edit, call, FIELD_GRAMMAR_PLAIN)) {
        edit_and_reply_codes(&edit, ACTION_PERSIST);
    }
}

// ---- Reading expiries ----

// Seconds are rounded up, unlike those of TTL.
static int64_t describe_expiry(const struct hash_access *access, struct slice field,
                               struct time_form form) {
    struct hash_lookup lookup;
    if (!hash_access_get(access, field, &lookup)) {
        return CODE_MISSING;
    }
    if (lookup.expiry == NO_EXPIRY) {
        return CODE_NO_EXPIRY;
    }
    int64_t time = lookup.expiry - (form.relative ? access->call->engine->now : 0);
    return form.in_seconds ? (time + 999) / 1000 : time;
}

static void reply_expiries(struct call *call, struct time_form form) {
    struct hash_access access;
    struct field_request request;
    if (!hash_access_read(call, &access) ||
        !field_request_parse(call, FIELD_GRAMMAR_PLAIN, &request)) {
        return;
    }
    reply_array(call->reply, request.count);
    for (size_t index = 0; index < request.count; index++) {
        reply_integer(call->reply, describe_expiry(&access, request.words[index], form));
    }
}

static void httl_command(struct call *call) {
    reply_expiries(call, (struct time_form){.in_seconds = true, .relative = true});
}

static void hpttl_command(struct call *call) {
    reply_expiries(call, (struct time_form){.relative = true});
}

static void hexpiretime_command(struct call *call) {
    reply_expiries(call, (struct time_form){.in_seconds = true});
}

static void hpexpiretime_command(struct call *call) {
    reply_expiries(call, (struct time_form){0});
}

// ---- With values ----

static void reply_values_and_edit(struct edit *edit, enum action action, bool edits) {
    const struct field_request *request = &edit->request;
    edit_begin(edit, action, 1);
    reply_array(edit->access.call->reply, request->count);
    for (size_t index = 0; index < request->count; index++) {
        hash_access_reply_value(&edit->access, request->words[index]);
        if (edits) {
            edit_field(edit, request->words[index], FIELD_ALWAYS);
        }
    }
    edit_finish(edit);
}

static void hgetdel_command(struct call *call) {
    struct edit edit;
    if (edit_open(&edit, call, FIELD_GRAMMAR_PLAIN)) {
        reply_values_and_edit(&edit, ACTION_DELETE, true);
    }
}

static void hgetex_command(struct call *call) {
    struct edit edit;
    if (edit_open(&edit, call, FIELD_GRAMMAR_GETEX)) {
        enum field_timing timing = edit.request.timing;
        reply_values_and_edit(&edit,
                              timing == FIELD_TIMING_DEADLINE ? ACTION_EXPIRE : ACTION_PERSIST,
                              timing != FIELD_TIMING_UNSAID);
    }
}

static bool meets(enum field_condition condition, bool exists) {
    return condition == FIELD_ALWAYS || exists == (condition == FIELD_IF_PRESENT);
}

static bool may_set(const struct edit *edit) {
    const struct field_request *request = &edit->request;
    bool allowed = meets(request->key_condition, edit->access.hash != NULL);
    for (size_t index = 0; allowed && request->condition != FIELD_ALWAYS && index < request->count;
         index += 2) {
        struct hash_lookup old;
        allowed =
            meets(request->condition, hash_access_get(&edit->access, request->words[index], &old));
    }
    return allowed;
}

static void set_values(struct hash_access *access, const struct field_request *request) {
    const struct slice *words = request->words;
    bool keeps = request->timing == FIELD_TIMING_KEEP && access->is_indexed;
    for (size_t index = 0; index < request->count; index += 2) {
        hash_access_put(access, words[index], words[index + 1],
                        keeps ? hash_expiry(access->hash, words[index]) : NO_EXPIRY);
    }
    struct argument_list effect = start_effect(access->call, "HSET");
    log_joined(access->call, &effect, request->count, words);
    for (size_t index = 0; keeps && index < request->count; index += 2) {
        hash_access_log_expiry(access, words[index]);
    }
    hash_access_changed(access, "hset");
}

static void hsetex_command(struct call *call) {
    struct edit edit;
    if (!edit_open(&edit, call, FIELD_GRAMMAR_SETEX)) {
        return;
    }
    const struct field_request *request = &edit.request;
    bool has_deadline = request->timing == FIELD_TIMING_DEADLINE;
    edit_begin(&edit, has_deadline ? ACTION_EXPIRE : ACTION_PERSIST, 2);
    bool allowed = may_set(&edit);
    if (allowed && edit.action != ACTION_DELETE) {
        set_values(&edit.access, request);
    }
    for (size_t index = 0; allowed && has_deadline && index < request->count; index += 2) {
        edit_field(&edit, request->words[index], FIELD_ALWAYS);
    }
    edit_finish(&edit);
    reply_integer(call->reply, allowed);
}

#define FIELD_LIST "FIELDS numfields field [field ...]"
#define TIME_OPTIONS                                                                               \
    "EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds"

#define SETTING_ROW(row_name, row_handler, time, row_summary)                                      \
    {                                                                                              \
        .name = (row_name), .handler = (row_handler), .arity = -6,                                 \
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST, .categories = CATEGORY_HASH,      \
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},                                                  \
        .syntax = "key " time " [NX | XX | GT | LT] " FIELD_LIST, .summary = (row_summary),        \
    }
#define READING_ROW(row_name, row_handler, row_summary)                                            \
    {                                                                                              \
        .name = (row_name), .handler = (row_handler), .arity = -5,                                 \
        .flags = COMMAND_READONLY | COMMAND_FAST, .categories = CATEGORY_HASH,                     \
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)}, .syntax = "key " FIELD_LIST,                     \
        .summary = (row_summary),                                                                  \
    }

static const struct command_row rows[] = {
    SETTING_ROW("hexpire", hexpire_command, "seconds", "Makes fields expire after some seconds."),
    SETTING_ROW("hpexpire", hpexpire_command, "milliseconds",
                "Makes fields expire after some milliseconds."),
    SETTING_ROW("hexpireat", hexpireat_command, "unix-time-seconds",
                "Makes fields expire at a Unix time in seconds."),
    SETTING_ROW("hpexpireat", hpexpireat_command, "unix-time-milliseconds",
                "Makes fields expire at a Unix time in milliseconds."),
    READING_ROW("httl", httl_command, "Gives the seconds that fields have left."),
    READING_ROW("hpttl", hpttl_command, "Gives the milliseconds that fields have left."),
    READING_ROW("hexpiretime", hexpiretime_command,
                "Gives the Unix times in seconds at which fields expire."),
    READING_ROW("hpexpiretime", hpexpiretime_command,
                "Gives the Unix times in milliseconds at which fields expire."),
    {
        .name = "hpersist",
        .handler = hpersist_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key " FIELD_LIST,
        .summary = "Removes the expiry of fields.",
    },
    {
        .name = "hgetdel",
        .handler = hgetdel_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key " FIELD_LIST,
        .summary = "Gives the values of fields, and removes them.",
    },
    {
        .name = "hgetex",
        .handler = hgetex_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key [" TIME_OPTIONS " | PERSIST] " FIELD_LIST,
        .summary = "Gives the values of fields, and sets or removes their expiry.",
    },
    {
        .name = "hsetex",
        .handler = hsetex_command,
        .arity = -6,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key [NX | XX] [FNX | FXX] [" TIME_OPTIONS
                  " | KEEPTTL] FIELDS numfields field value [field value ...]",
        .summary = "Sets fields of a hash together with their expiry.",
    },
};

const struct command_family hash_expiry_family = COMMAND_FAMILY("hash", rows);
