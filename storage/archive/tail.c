#include "storage/archive/tail.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/archive/piece.h"
#include "storage/folder/replacement.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"
#include "storage/wal/reader.h"
#include "storage/wal/receipt.h"

enum {
    PIECE_SIZE = 16 * 1024 * 1024,
    SURVEY_PERIOD = 5000, // milliseconds
};

// If no server runs after the files have been listed, nobody will add a unit to any of them.
bool tail_open(struct tail *tail, const char *directory, struct error *error) {
    *tail = (struct tail){.folder = folder_at(directory), .time = clock_unix_milliseconds()};
    const char *wal = tail->folder.wal.text;
    if (!replacement_locate(&tail->folder, error) ||
        (!wal_catalog_read(&tail->catalog, wal, error) && error->system_code != ENOENT)) {
        return false;
    }
    if (tail->catalog.segments.count == 0) {
        error_set(error, ERROR_INVALID, "%s holds no Holdfast store", directory);
        error->system_code = ENOENT;
        return false;
    }
    tail->is_live = folder_is_in_use(directory);
    return wal_read_store_id(wal, &tail->folder.id, error);
}

void tail_release(struct tail *tail) {
    wal_catalog_release(&tail->catalog);
}

static bool open_walk(const struct tail *tail, size_t index, struct frame_walk *walk,
                      struct error *error) {
    struct wal_file name = tail->catalog.segments.files[index];
    struct path path = wal_segment_path(tail->folder.wal.text, name);
    const struct segment_header *header = &walk->reader.header;
    return frame_walk_open(walk, path.text, error) &&
           (identity_check_id(&header->id, &tail->folder.id, error) ||
            error_prefix(error, "%s", path.text)) &&
           (header->first_lsn == name.lsn ||
            error_set(error, ERROR_DAMAGED, "%s: its header does not match its name", path.text));
}

// ---- The newest segment ----

struct reach {
    uint64_t written;
    uint64_t synced;
    bool is_broken; // damage follows
};

static bool walk_to_end(struct frame_walk *walk, struct reach *reach, struct error *error) {
    reach->written = reach->synced = walk->next_lsn - 1;
    for (bool found = true; found;) {
        struct frame frame;
        if (!frame_walk_next(walk, &frame, &found, error)) {
            return false;
        }
        if (found && frame.header.synced_lsn > reach->synced) {
            reach->synced = frame.header.synced_lsn;
        }
    }
    reach->written = walk->next_lsn - 1;
    return true;
}

static bool fail_frame(const struct frame_walk *walk, struct error *error) {
    return error_set(error, ERROR_DAMAGED,
                     "%s, offset %" PRIu64 ": the log after LSN %" PRIu64 " is damaged or missing",
                     walk->reader.file.path, walk->offset, walk->next_lsn - 1);
}

// A frame that is not there has usually not been written yet. It is lost if one further on records
// it as synced, and it is still not there after that.
static bool check_end(const struct tail *tail, struct frame_walk *walk, struct error *error) {
    struct segment_remainder remainder;
    struct frame frame;
    bool found = false;
    if (walk->is_sealed) {
        return tail->is_live || fail_frame(walk, error);
    }
    if (!segment_reader_survey(&walk->reader, walk->offset, &remainder, error)) {
        return false;
    }
    if (remainder.synced_lsn < walk->next_lsn) {
        return true;
    }
    walk->reader.window.length = 0;
    return frame_walk_next(walk, &frame, &found, error) && (found || fail_frame(walk, error));
}

bool tail_find_end(const struct tail *tail, uint64_t *lsn, struct error *error) {
    struct frame_walk walk;
    struct reach reach = {0};
    bool ok = open_walk(tail, tail->catalog.segments.count - 1, &walk, error) &&
              walk_to_end(&walk, &reach, error) && check_end(tail, &walk, error);
    frame_walk_close(&walk);
    *lsn = ok ? reach.written : UINT64_MAX;
    return ok || error->kind == ERROR_DAMAGED;
}

// Leaves the walk where it was. Damage counts only once all that comes before it has been taken.
static bool measure_newest(const struct tail *tail, struct frame_walk *walk,
                           struct bookmark *bookmark, struct reach *reach, struct error *error) {
    uint64_t offset = walk->offset;
    uint64_t next_lsn = walk->next_lsn;
    uint64_t taken = bookmark->position.lsn;
    int64_t now = clock_steady_milliseconds();
    struct error damage;
    if (!walk_to_end(walk, reach, error)) {
        return false;
    }
    // A survey reads all the space that is allocated ahead, so it is not for every look.
    bool is_stuck = reach->synced <= taken || !tail->is_live;
    if (is_stuck && (now >= bookmark->next_survey || reach->written < taken)) {
        if (check_end(tail, walk, &damage)) {
            bookmark->next_survey = now + SURVEY_PERIOD;
        } else if (damage.kind == ERROR_DAMAGED && reach->written > taken) {
            reach->synced = reach->written;
            reach->is_broken = true;
        } else {
            *error = damage;
            return false;
        }
    }
    frame_walk_seek(walk, offset, next_lsn);
    if (!tail->is_live && reach->written > taken && reach->written > reach->synced) {
        reach->synced = reach->written;
        return file_sync(&walk->reader.file, error);
    }
    return true;
}

// ---- Cutting ----

static bool find_mark(const struct tail *tail, struct bookmark *bookmark, size_t *index,
                      bool *found, struct error *error) {
    const struct wal_file_list *segments = &tail->catalog.segments;
    uint64_t lsn = bookmark->position.lsn;
    if (!receipt_find_segment(tail->folder.wal.text, &tail->catalog, lsn, bookmark->position.mark,
                              index, found, error)) {
        return false;
    }
    if (*found) {
        bookmark->sequence = segments->files[*index].sequence;
        return true;
    }
    // A segment that has been taken whole may be deleted.
    *index = 0;
    *found = bookmark->sequence > 0 && segments->files[0].sequence == bookmark->sequence + 1 &&
             segments->files[0].lsn == lsn + 1;
    return true;
}

static bool copy_up_to(struct frame_walk *walk, uint64_t last, const struct file *content,
                       struct cutting *cutting, struct error *error) {
    struct bookmark *next = &cutting->next;
    struct piece_writer writer = {.file = content, .header = walk->reader.header};
    bool ok = piece_writer_copy(&writer, walk, next->position.lsn, last, PIECE_SIZE, error);
    if (!piece_writer_finish(&writer, ok, error)) {
        return false;
    }
    next->offset_mark = walk->reader.seed;
    next->offset = walk->offset;
    next->offset_lsn = walk->next_lsn;
    if (writer.size == 0) {
        return last <= next->position.lsn || fail_frame(walk, error);
    }
    cutting->finding = TAIL_PIECE;
    cutting->piece.start.mark = next->position.mark;
    ok = piece_writer_describe(&writer, walk, &cutting->piece, error) &&
         archive_file_measure(&cutting->piece, content, NULL, error);
    next->position = cutting->piece.end;
    next->sequence = walk->reader.header.sequence;
    return ok;
}

static bool cut_segment(const struct tail *tail, size_t index, uint64_t awaited_lsn,
                        struct frame_walk *walk, const struct file *content,
                        struct cutting *cutting, struct error *error) {
    const struct wal_file_list *segments = &tail->catalog.segments;
    struct bookmark *next = &cutting->next;
    bool is_newest = index + 1 == segments->count;
    struct reach reach = {0};
    if (next->offset > 0 && next->offset_mark == walk->reader.seed) {
        frame_walk_seek(walk, next->offset, next->offset_lsn);
    }
    if (!is_newest) {
        reach.written = reach.synced = segments->files[index + 1].lsn - 1;
    } else if (!measure_newest(tail, walk, next, &reach, error)) {
        return false;
    }
    if (reach.written < next->position.lsn) {
        cutting->finding = TAIL_DIVERGED;
        return true;
    }
    if (reach.synced < awaited_lsn && awaited_lsn <= reach.written) {
        return true;
    }
    bool ok = copy_up_to(walk, reach.synced, content, cutting, error);
    cutting->has_more = !is_newest || reach.is_broken || next->position.lsn < reach.synced;
    cutting->is_drained = !cutting->has_more && next->position.lsn == reach.written;
    return ok;
}

static bool cut(const struct tail *tail, uint64_t awaited_lsn, const struct file *content,
                struct cutting *cutting, struct error *error) {
    const struct wal_file_list *segments = &tail->catalog.segments;
    uint64_t lsn = cutting->next.position.lsn;
    size_t index = 0;
    bool found = false;
    if (!find_mark(tail, &cutting->next, &index, &found, error)) {
        return false;
    }
    if (!found) {
        cutting->finding = segments->files[0].lsn > lsn ? TAIL_OVERRUN : TAIL_DIVERGED;
        return true;
    }
    while (index + 1 < segments->count && segments->files[index + 1].lsn == lsn + 1) {
        index++;
    }
    struct frame_walk walk;
    bool ok = open_walk(tail, index, &walk, error) &&
              cut_segment(tail, index, awaited_lsn, &walk, content, cutting, error);
    frame_walk_close(&walk);
    return ok;
}

bool tail_cut(const struct tail *tail, const struct bookmark *bookmark, uint64_t awaited_lsn,
              const struct file *content, struct cutting *cutting, struct error *error) {
    *cutting = (struct cutting){.next = *bookmark};
    if (cut(tail, awaited_lsn, content, cutting, error)) {
        return true;
    }
    cutting->finding = TAIL_DAMAGED;
    return error->kind == ERROR_DAMAGED;
}

// ---- Bases ----

// If the file is replaced between the two steps, the time is too late, which does no harm.
bool tail_open_base(const struct tail *tail, uint64_t lsn, struct open_base *base,
                    struct error *error) {
    struct path path = wal_base_path(tail->folder.wal.text, lsn);
    struct base_stamp stamp;
    *base = (struct open_base){.file = {.is_base = true, .start.lsn = lsn, .end.lsn = lsn}};
    if (!file_open(&base->content, path.text, FILE_READ, error) ||
        !base_verify_stamp(path.text, &tail->folder.id, lsn, &stamp, error)) {
        file_close(&base->content);
        return false;
    }
    base->file.first_time = base->file.last_time = base_stamp_earliest_time(&stamp);
    return true;
}

bool tail_bookmark_base(const struct tail *tail, uint64_t lsn, struct bookmark *bookmark,
                        struct error *error) {
    size_t index = 0;
    if (!wal_catalog_segment_after(&tail->catalog, lsn, &index)) {
        return error_set(error, ERROR_DAMAGED, "%s: the segment with LSN %" PRIu64 " is missing",
                         tail->folder.wal.text, lsn + 1);
    }
    struct frame_walk walk;
    bool ok = open_walk(tail, index, &walk, error);
    *bookmark = (struct bookmark){.position = {lsn, walk.reader.seed},
                                  .sequence = walk.reader.header.sequence};
    frame_walk_close(&walk);
    return ok;
}
