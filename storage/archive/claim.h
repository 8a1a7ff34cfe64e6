// The archiver's end of a receipt (see storage/wal/receipt.h). Its lock keeps a second archiver of
// the same data folder away from the same destination.
#pragma once

#include "storage/archive/destination.h"
#include "storage/wal/receipt.h"

// Zeroed but for the path, it has not been taken.
struct claim {
    struct path path;
    struct file file;
    struct receipt receipt; // as it was last written
    bool is_unused;         // this process has made the file, and has archived nothing yet
};

struct path claim_path(const char *directory, const struct destination *destination);
// Takes the lock, unless it still has it, and makes the file if that is missing. If another process
// has it, the error's system code is EWOULDBLOCK.
bool claim_take(struct claim *claim, struct error *error);
bool claim_update(struct claim *claim, const struct receipt *receipt, struct error *error);
// A receipt that is unused is deleted, so that a mistyped destination leaves nothing behind.
void claim_close(struct claim *claim);
// Deletes the receipt, so that the server keeps nothing more for this archive.
bool claim_withdraw(struct claim *claim, struct error *error);
