#include "storage/redis/unit_commands.h"

#include "engine/base/number.h"
#include "engine/codec/resp.h"

bool unit_visit_commands(const struct wal_unit *unit, unit_command_function *visit, void *context) {
    struct argument_list words = {0};
    int64_t database = unit->database;
    bool ok = true;
    for (struct slice rest = unit->commands; ok && rest.length > 0;) {
        ok = resp_read_command(&rest, &words) == RESP_COMPLETE;
        if (ok && slice_is(words.items[0], "select")) {
            ok = words.count == 2 && number_parse_integer(words.items[1], &database) &&
                 database >= 0 && database <= UINT16_MAX;
        } else if (ok) {
            ok = visit(context, (int)database, words.count, words.items);
        }
    }
    argument_list_release(&words);
    return ok;
}
