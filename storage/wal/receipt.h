// A receipt is a small file in the data folder, holdfast.archive-<8 hex digits>, one for each
// archive. In it an archiver says how far that archive has come, so that rewrites keep the rest of
// the log.
//
//   "HOLDFRCT" | CRC32C of the rest (4) | format version (4) | store id (16) | LSN (8) | time (8) |
//   sequence (8) | mark (4) | archiver (4) | place (4) | gaps (4)
//
// It is overwritten in place, which works on a full disk too. A receipt that cannot be read, or
// that is of another store or history, keeps everything. So no crash, torn write or repair can
// release any log.
#pragma once

#include "storage/folder/folder.h"
#include "storage/wal/catalog.h"

#define RECEIPT_PREFIX "holdfast.archive-"

struct receipt {
    struct store_id id; // zeroed while the archive has nothing to go on from
    uint64_t lsn;       // the last that the archive has
    int64_t time;       // it has every write from before this
    uint32_t gaps;      // how often it has had to start again from a later base
    uint32_t mark;      // the checksum in the header of the segment with that LSN
    // The rest is the archiver's own memory.
    uint64_t sequence; // of that segment
    uint32_t archiver;
    uint32_t place;
};

// False if the file does not have one.
bool receipt_read(const struct file *file, struct receipt *receipt);
// It does not sync: after a crash, an older receipt only keeps more.
bool receipt_write(const struct file *file, const struct receipt *receipt, struct error *error);

// Finds the segment with this mark, if that has the unit `lsn` or starts right after it.
bool receipt_find_segment(const char *directory, const struct wal_catalog *catalog, uint64_t lsn,
                          uint32_t mark, size_t *index, bool *found, struct error *error);

struct receipt_sighting {
    const char *name;
    struct receipt receipt; // zeroed if it cannot be read
    bool is_current;   // it is of the folder's history; otherwise the archive may have none of that
    bool has_archiver; // one is running
};

typedef void receipt_visit_function(void *context, const struct receipt_sighting *sighting);
bool receipts_visit(const struct folder *folder, receipt_visit_function *visit, void *context,
                    struct error *error);
