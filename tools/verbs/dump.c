#include "tools/output/listing.h"
#include "tools/verbs/verb.h"

static enum exit_status dump(const struct invocation *invocation) {
    struct error error;
    uint64_t count = 0;
    return listing_print(invocation, DUMP_FORMATS, NULL, &count, &error)
               ? EXIT_SOUND
               : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb dump_verb = {
    .name = "dump",
    .operands = "SRC",
    .summary = "Prints the keys with their values.",
    .details = "The formats are jsonl (the default; a line for each key), csv (a row for each\n"
               "element) and resp (commands that replace these keys, for redis-cli --pipe).\n",
    .examples = "  holdfast dump dump.rdb --match 'user:*' --type hash\n"
                "  holdfast dump data --min-size 1mb --format csv > large.csv\n"
                "  holdfast dump appendonlydir --format resp | redis-cli --pipe\n",
    .options = OPTION(FORMAT) | FILTER_OPTIONS | READING_OPTIONS,
    .run = dump,
};
