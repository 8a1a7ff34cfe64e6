// What a store remembers of the dumps and AOFs that it has met, in the file holdfast.ledger:
//
//   8 "HOLDFLGR" | 4 CRC32C of the rest | 4 format version | 16 store id | 5 signatures
//
// A signature is a size (8) and a hash (8), and they are in the order of the structure. A store
// can do without its ledger: it then knows no file, and so replaces none.
#pragma once

#include "storage/folder/identity.h"
#include "storage/redis/signature.h"

#define LEDGER_NAME "holdfast.ledger"

struct ledger {
    struct store_id id;
    struct signature source; // what was imported
    // What the folder had at that time, whether it was imported or passed over.
    struct signature seen_dump;
    struct signature seen_aof;
    // The dump that a save may replace: the latest save, or else one that was imported whole.
    struct signature own_dump;
    struct signature next_dump; // a save that is about to take its place, and may have done so
};

// Whether a save may replace that dump.
bool ledger_owns_dump(const struct ledger *ledger, struct signature dump);
// Whether the store has no reason to point that dump out.
bool ledger_knows_dump(const struct ledger *ledger, struct signature dump);

struct path ledger_path(const char *directory);
// A missing file is an error too, with ENOENT. After a failure the ledger is zeroed.
bool ledger_read(const char *path, struct ledger *ledger, struct error *error);
// Durably, and whole or not at all.
bool ledger_write(const char *directory, const struct ledger *ledger, struct error *error);
// Its two steps. Between them the ledger is durable under its temporary name.
bool ledger_prepare(const char *directory, const struct ledger *ledger, struct error *error);
bool ledger_commit(const char *directory, struct error *error);
