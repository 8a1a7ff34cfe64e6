// Up to which unit the synchronous replicas were known to have the log, in holdfast.confirmed:
//
//   8 "HOLDFCNF" | 4 format version | 16 store id | 8 LSN | 4 CRC32C of all that
//
// It is only a hint, and is never synced. With an older one, or none, more keys wait for the
// replicas after a restart.
#pragma once

#include "storage/folder/identity.h"

#define CONFIRMED_MARK_NAME "holdfast.confirmed"

// 0 if the folder has no sound mark of this store.
uint64_t confirmed_mark_read(const char *directory, const struct store_id *id);
bool confirmed_mark_write(const char *directory, const struct store_id *id, uint64_t lsn,
                          struct error *error);
