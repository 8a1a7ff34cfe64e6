#include <inttypes.h>

#include "tools/console/console.h"
#include "tools/output/listing.h"
#include "tools/verbs/verb.h"

static enum exit_status get(const struct invocation *invocation) {
    const char *key = invocation->operands[1];
    struct error error;
    uint64_t count = 0;
    if (invocation->values[OPTION_DB].count > 1) {
        error_set(&error, ERROR_INVALID, "get looks in one database");
        return verb_fail(&error);
    }
    if (!listing_print(invocation, GET_FORMATS, key, &count, &error)) {
        return verb_fail_reading(invocation->operands[0], &error);
    }
    if (count == 0) {
        console_say("there is no key %s in database %" PRId64, slice_quote(slice_of_text(key)).text,
                    invocation_number(invocation, OPTION_DB, 0));
    }
    return count > 0 ? EXIT_SOUND : EXIT_DAMAGED;
}

const struct verb get_verb = {
    .name = "get",
    .operands = "SRC KEY",
    .summary = "Prints one key.",
    .details =
        "It looks in database 0 unless --db is given. The formats are those of dump, and raw:\n"
        "the bytes of a string. Put -- before a key that starts with a dash.\n",
    .examples =
        "  holdfast get data user:42\n"
        "  holdfast get data avatar:42 --until-time 2025-03-01T12:00 --format raw > old.png\n",
    .options = OPTION(FORMAT) | OPTION(DB) | READING_OPTIONS,
    .run = get,
};
