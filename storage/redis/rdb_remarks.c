#include "storage/redis/rdb_remarks.h"

#include <inttypes.h>

static const char *const texts[RDB_REMARK_COUNT] = {
    [RDB_REMARK_DEDUPLICATION] = "the de-duplication state of streams is not supported, and is "
                                 "dropped, so a producer that repeats a message adds it again",
    [RDB_REMARK_RELEASED_ENTRIES] = "in streams, pending entries without an owner are not "
                                    "supported, and go to a consumer whose name is empty",
    [RDB_REMARK_MEMBER_EXPIRY] = "KeyDB's member expiries are not supported, and are dropped, so "
                                 "those members stay for good",
    [RDB_REMARK_SLOT_IMPORT] = "an import of cluster slots was unfinished, so only some of those "
                               "slots' keys may be there",
};

const char *rdb_remark_text(enum rdb_remark remark) {
    return texts[remark];
}

void rdb_remarks_add(struct rdb_remarks *remarks, enum rdb_remark remark, struct slice example) {
    if (remarks->counts[remark]++ == 0) {
        remarks->examples[remark] = slice_quote(example);
    }
}

bool rdb_remarks_report(const struct rdb_remarks *remarks, const char *path,
                        const struct logger *logger) {
    bool has_any = false;
    for (int remark = 0; remark < RDB_REMARK_COUNT; remark++) {
        if (remarks->counts[remark] > 0) {
            has_any = true;
            logger_printf(logger, LEVEL_WARNING, "%s: %s (%" PRIu64 " in all, first %s)", path,
                          texts[remark], remarks->counts[remark], remarks->examples[remark].text);
        }
    }
    return has_any;
}
