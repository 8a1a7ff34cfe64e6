// The archiver's look at the log of a data folder, whose server may be running.
//
// It takes only units that no crash can take back, or the archive would hold a history that the
// store does not go on from. Those are the units of a finished segment, and those that a later
// frame records as synced. If no server is running, it syncs the rest itself.
#pragma once

#include "storage/archive/names.h"
#include "storage/folder/folder.h"
#include "storage/wal/catalog.h"

struct tail {
    struct folder folder; // with the store's id, and no lock
    struct wal_catalog catalog;
    bool is_live;
    int64_t time; // of the look
};

// Release it also after a failure.
bool tail_open(struct tail *tail, const char *directory, struct error *error);
void tail_release(struct tail *tail);
// The last unit that has been written, synced or not; UINT64_MAX if damage hides that.
bool tail_find_end(const struct tail *tail, uint64_t *lsn, struct error *error);

// How far the archive has come. All but the position may be zero.
struct bookmark {
    struct archive_position position;
    uint64_t sequence; // of the segment with that mark
    // These save reading a segment from its start.
    uint32_t offset_mark;
    uint64_t offset;
    uint64_t offset_lsn;
    int64_t next_survey; // steady milliseconds
};

enum tail_finding {
    TAIL_NOTHING,
    TAIL_PIECE,
    // With these the archive cannot go on from the bookmark.
    TAIL_OVERRUN,  // the log after it has been deleted
    TAIL_DIVERGED, // the log does not pass through it
    TAIL_DAMAGED,  // the error says where
};

struct cutting {
    enum tail_finding finding;
    struct archive_file piece;
    struct bookmark next; // for when the piece has been stored
    bool is_drained;      // nothing follows, not even unsynced
    bool has_more;        // that can be cut at once
};

// Writes what follows the bookmark into the empty file `content`, as one piece. While the unit
// `awaited_lsn` is written but not synced, it takes nothing from that segment.
bool tail_cut(const struct tail *tail, const struct bookmark *bookmark, uint64_t awaited_lsn,
              const struct file *content, struct cutting *cutting, struct error *error);

// An open base, which a rewrite cannot take away. Its size and checksum are not measured yet.
struct open_base {
    struct file content;
    struct archive_file file;
};

bool tail_open_base(const struct tail *tail, uint64_t lsn, struct open_base *base,
                    struct error *error);
// The bookmark of a timeline that starts with the base of `lsn`. ERROR_DAMAGED if no log follows.
bool tail_bookmark_base(const struct tail *tail, uint64_t lsn, struct bookmark *bookmark,
                        struct error *error);
