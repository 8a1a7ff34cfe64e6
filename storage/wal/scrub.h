// Reads what a rebuild would need, slowly and from the disk itself, beside a running writer.
#pragma once

#include "storage/folder/identity.h"
#include "storage/system/pace.h"

// Checks the newest base and the frames from there to `durable_lsn`. ERROR_DAMAGED means that they
// could not rebuild the data, whatever the reason.
bool wal_scrub(const char *directory, const struct store_id *id, uint64_t durable_lsn,
               struct pace *pace, struct error *error);
