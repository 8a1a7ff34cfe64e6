// Up to which unit the synchronous replicas were known to have the log, in holdfast.confirmed:
//
//   8 "HOLDFCNF" | 4 format version | 16 store id | 8 LSN | 2 x 20 replication ids | 4 CRC32C
//
// It is only a hint, and is never synced. With an older one, or none, more keys wait for the
// replicas after a restart.
#pragma once

#include "storage/folder/identity.h"
#include "storage/redis/replication_position.h"

#define CONFIRMED_MARK_NAME "holdfast.confirmed"

// The histories from which the server's last promotion has branched off. One may be zeroed.
struct left_histories {
    struct replication_id ids[2];
};

struct confirmed_mark {
    uint64_t lsn;
    struct left_histories left;
};

// Zeroed if the folder has no sound mark of this store.
struct confirmed_mark confirmed_mark_read(const char *directory, const struct store_id *id);
bool confirmed_mark_write(const char *directory, const struct store_id *id,
                          const struct confirmed_mark *mark, struct error *error);
