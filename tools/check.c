#include <inttypes.h>
#include <stdio.h>

#include "storage/rdb/reader.h"
#include "tools/verb.h"

static bool count_keys(struct rdb_reader *reader, uint64_t *keys, struct error *error) {
    struct rdb_item item;
    while (rdb_reader_next(reader, &item, error)) {
        if (item.kind == RDB_ITEM_END) {
            return true;
        }
        *keys += item.kind == RDB_ITEM_KEY;
    }
    return false;
}

static enum exit_status check(int count, char **arguments) {
    if (count != 1 || arguments[0][0] == '-') {
        (void)fprintf(stderr, "Usage: holdfast check %s\n", check_verb.syntax);
        return EXIT_UNUSABLE;
    }
    struct error error;
    uint64_t keys = 0;
    struct rdb_reader *reader = rdb_reader_open(arguments[0], &error);
    bool sound = reader != NULL && count_keys(reader, &keys, &error);
    if (sound) {
        (void)printf("%s is sound: RDB %u with %" PRIu64 " keys\n", arguments[0],
                     rdb_reader_version(reader), keys);
    } else {
        (void)fprintf(stderr, "holdfast: %s\n", error.message);
    }
    rdb_reader_close(reader);
    if (sound) {
        return EXIT_SOUND;
    }
    return error.kind == ERROR_DAMAGED ? EXIT_DAMAGED : EXIT_UNUSABLE;
}

const struct verb check_verb = {
    .name = "check",
    .syntax = "FILE.rdb",
    .summary = "Verifies the structure and the checksum of a dump, or of a base of the log.",
    .run = check,
};
