// How far the archives of a store have come. Archivers are other processes, so this reads their
// receipts in the data folder each time.
#pragma once

#include "storage/wal/retention.h"

struct store;

struct archive_status store_archives(const struct store *store);
