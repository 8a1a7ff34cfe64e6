// What an RDB has held, besides its keys and values, that Holdfast drops or keeps in another form.
// None of it stops the reading, and all of it is reported.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"
#include "storage/system/logger.h"

enum rdb_remark {
    RDB_REMARK_DEDUPLICATION,
    RDB_REMARK_RELEASED_ENTRIES,
    RDB_REMARK_MEMBER_EXPIRY,
    RDB_REMARK_SLOT_IMPORT,
    RDB_REMARK_COUNT,
};

// Zeroed, it has none.
struct rdb_remarks {
    uint64_t counts[RDB_REMARK_COUNT];
    struct quoted examples[RDB_REMARK_COUNT];
};

// `example` names the key, or whatever else is concerned.
const char *rdb_remark_text(enum rdb_remark remark);
void rdb_remarks_add(struct rdb_remarks *remarks, enum rdb_remark remark, struct slice example);
// Logs one warning for each kind. Returns whether there was any.
bool rdb_remarks_report(const struct rdb_remarks *remarks, const char *path,
                        const struct logger *logger);
