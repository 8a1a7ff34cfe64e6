// When the frame with the next LSN is not where it should be, this table decides:
//
//   a later segment exists, and starts with that LSN     go on there
//   a later segment exists, and starts with another      damage: this one was synced whole
//   this segment is sealed                               damage: the next segment is missing
//   a later frame records that LSN as synced             damage
//   a block that may hold a frame cannot be read         damage
//   otherwise                                            the end; what follows is a torn tail
//
// Unsynced blocks reach the disk in any order, so a good frame after a bad one proves nothing by
// itself. Only what it says was synced does.
#include "storage/wal/reader.h"

#include <inttypes.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "storage/wal/segment_reader.h"

struct wal_reader {
    char *directory;
    struct store_id id;
    struct wal_catalog catalog;
    size_t segment_index;
    struct segment_reader segment;
    bool sealed;
    bool vouched; // the last frame is empty, and records all before it as synced
    bool is_lone; // it reads one segment, so a seal is a proper end

    uint64_t first_wanted_lsn;
    uint64_t next_lsn;    // of the next unit in the file
    bool next_lsn_is_set; // false at a hint, which may lie some units earlier
    uint64_t offset;      // where the next frame is looked for
    uint64_t unit_offset; // of the frame in which the next unit starts

    struct slice units;      // whole units that are not returned yet
    struct buffer fragments; // of a unit that spans frames
    bool inside_unit;
    uint64_t torn_bytes;
};

static struct wal_file current_segment(const struct wal_reader *reader) {
    return reader->catalog.segments.files[reader->segment_index];
}

static bool name_place(const struct wal_reader *reader, struct error *error) {
    return error_prefix(error, "%s, offset %" PRIu64 ", after LSN %" PRIu64,
                        reader->segment.file.path, reader->offset, reader->next_lsn - 1);
}

static bool open_segment(struct wal_reader *reader, size_t index, struct error *error) {
    struct wal_file file = reader->catalog.segments.files[index];
    struct path path = wal_segment_path(reader->directory, file);
    const struct segment_header *header = &reader->segment.header;
    segment_reader_close(&reader->segment);
    if (!segment_reader_open(&reader->segment, path.text, error)) {
        return false;
    }
    if (!identity_check_id(&header->id, &reader->id, error)) {
        return error_prefix(error, "%s", path.text);
    }
    if (header->sequence != file.sequence || header->first_lsn != file.lsn) {
        return error_set(error, ERROR_DAMAGED, "%s: its header does not match its name", path.text);
    }
    reader->segment_index = index;
    reader->sealed = reader->vouched = false;
    reader->next_lsn = file.lsn;
    reader->next_lsn_is_set = true;
    reader->offset = reader->unit_offset = segment_first_offset(header);
    return true;
}

static bool follow_hint(struct wal_reader *reader, uint64_t offset, struct error *error) {
    uint64_t size = 0;
    if (!file_size(&reader->segment.file, &size, error)) {
        return false;
    }
    reader->offset = reader->unit_offset = offset;
    reader->next_lsn = reader->first_wanted_lsn;
    reader->next_lsn_is_set = false;
    if (size < offset) {
        error_set(error, ERROR_DAMAGED, "the file has been cut to %" PRIu64 " bytes", size);
        return name_place(reader, error);
    }
    return true;
}

static bool start(struct wal_reader *reader, uint64_t lsn, struct wal_position hint,
                  struct error *error) {
    size_t index = 0;
    if (!wal_catalog_read(&reader->catalog, reader->directory, error)) {
        return false;
    }
    if (!wal_catalog_segment_after(&reader->catalog, lsn, &index)) {
        return error_set(error, ERROR_DAMAGED, "%s: the segment with LSN %" PRIu64 " is missing",
                         reader->directory, lsn + 1);
    }
    if (!open_segment(reader, index, error)) {
        return false;
    }
    return hint.sequence != current_segment(reader).sequence || hint.offset < reader->offset ||
           follow_hint(reader, hint.offset, error);
}

struct wal_reader *wal_reader_open(const char *directory, const struct store_id *id, uint64_t lsn,
                                   struct wal_position hint, struct error *error) {
    struct wal_reader *reader = memory_allocate(sizeof *reader);
    *reader = (struct wal_reader){
        .directory = memory_duplicate_text(directory), .id = *id, .first_wanted_lsn = lsn + 1};
    if (!start(reader, lsn, hint, error)) {
        wal_reader_close(reader);
        return NULL;
    }
    return reader;
}

struct wal_reader *wal_reader_open_segment(const char *path, struct error *error) {
    struct wal_reader *reader = memory_allocate_zeroed(1, sizeof *reader);
    if (!segment_reader_open(&reader->segment, path, error)) {
        wal_reader_close(reader);
        return NULL;
    }
    const struct segment_header *header = &reader->segment.header;
    struct wal_file file = {.lsn = header->first_lsn, .sequence = header->sequence};
    reader->catalog.segments = (struct wal_file_list){memory_duplicate(&file, sizeof file), 1};
    reader->is_lone = true;
    reader->first_wanted_lsn = reader->next_lsn = file.lsn;
    reader->next_lsn_is_set = true;
    reader->offset = reader->unit_offset = segment_first_offset(header);
    return reader;
}

void wal_reader_close(struct wal_reader *reader) {
    if (reader == NULL) {
        return;
    }
    segment_reader_close(&reader->segment);
    wal_catalog_release(&reader->catalog);
    buffer_release(&reader->fragments);
    memory_free(reader->directory);
    memory_free(reader);
}

static bool is_next_frame(const struct wal_reader *reader, const struct frame *frame) {
    const struct frame_header *header = &frame->header;
    bool continued = (header->flags & FRAME_CONTINUED) != 0;
    bool lsn_fits = reader->next_lsn_is_set ? header->first_lsn == reader->next_lsn
                                            : header->first_lsn <= reader->next_lsn;
    // No sync falls inside a unit, so a gap there is a lost fragment.
    return lsn_fits && continued == reader->inside_unit &&
           (!continued || frame->offset == reader->offset);
}

// Whether `units` is exactly `count` whole units.
static bool holds_units(struct slice units, uint32_t count) {
    struct fields fields = {.rest = units};
    for (; count > 0 && !fields.overrun; count--) {
        struct slice bytes = field_take_bytes(&fields, UNIT_HEADER_SIZE);
        if (fields.overrun) {
            return false;
        }
        struct unit_header header = unit_header_decode(bytes.data);
        struct wal_unit unit;
        if (!unit_body_decode(&header, field_take_bytes(&fields, header.length), &unit)) {
            return false;
        }
    }
    return !fields.overrun && fields.rest.length == 0;
}

static bool accept_frame(struct wal_reader *reader, const struct frame *frame,
                         struct error *error) {
    struct slice payload;
    if (!segment_reader_payload(&reader->segment, frame, &payload, error)) {
        return name_place(reader, error);
    }
    uint32_t flags = frame->header.flags;
    if (!reader->inside_unit) {
        buffer_reset(&reader->fragments, 0);
    }
    if ((flags & (FRAME_CONTINUED | FRAME_UNFINISHED)) != 0) {
        buffer_append(&reader->fragments, payload);
        payload = buffer_slice(&reader->fragments);
    }
    reader->inside_unit = (flags & FRAME_UNFINISHED) != 0;
    reader->units = reader->inside_unit ? SLICE("") : payload;
    if (!holds_units(reader->units, frame->header.unit_count)) {
        error_set(error, ERROR_DAMAGED, "a frame's units do not match its header");
        return name_place(reader, error);
    }
    reader->sealed = (flags & FRAME_SEAL) != 0;
    reader->vouched =
        frame->header.raw_length == 0 && frame->header.synced_lsn + 1 == frame->header.first_lsn;
    reader->next_lsn = frame->header.first_lsn;
    reader->next_lsn_is_set = true;
    reader->offset = frame->end;
    return true;
}

// Whether the next frame, or one that would prove it synced, may be in a block that cannot be read.
// Further on, such a block is only allocated space.
static bool is_obscured(const struct wal_reader *reader,
                        const struct segment_remainder *remainder) {
    // No sync follows a frame that vouches for everything, so the next one starts right after it.
    uint64_t next = reader->vouched && remainder->data_end == reader->offset
                        ? reader->offset
                        : segment_align(&reader->segment.header, remainder->data_end);
    return remainder->unreadable_offset < next + FRAME_HEADER_SIZE;
}

// For a frame that is known to be lost. `remainder` may tell why.
static bool name_loss(const struct wal_reader *reader, const struct segment_remainder *remainder,
                      struct error *error) {
    if (is_obscured(reader, remainder)) {
        error_append(error, "The disk fails: %s", remainder->unreadable.message);
    }
    return name_place(reader, error);
}

static bool enter_next_segment(struct wal_reader *reader, struct error *error) {
    struct wal_file next = reader->catalog.segments.files[reader->segment_index + 1];
    if (next.lsn == reader->next_lsn) {
        reader->inside_unit = false;
        return open_segment(reader, reader->segment_index + 1, error);
    }
    struct segment_remainder remainder;
    if (!segment_reader_survey(&reader->segment, reader->unit_offset, &remainder, error)) {
        return false;
    }
    bool adjacent = next.sequence == current_segment(reader).sequence + 1;
    error_set(error, ERROR_DAMAGED, "%s, and the log goes on at LSN %" PRIu64,
              adjacent ? "a frame is damaged or missing" : "the next segment is missing", next.lsn);
    return name_loss(reader, &remainder, error);
}

static bool check_end(struct wal_reader *reader, struct error *error) {
    struct segment_remainder remainder;
    if (reader->sealed && !reader->is_lone) {
        error_set(error, ERROR_DAMAGED, "the segment is finished, and the next one is missing");
        return name_place(reader, error);
    }
    if (!segment_reader_survey(&reader->segment, reader->unit_offset, &remainder, error)) {
        return false;
    }
    uint64_t synced = remainder.synced_lsn > reader->first_wanted_lsn - 1
                          ? remainder.synced_lsn
                          : reader->first_wanted_lsn - 1;
    if (synced >= reader->next_lsn) {
        error_set(error, ERROR_DAMAGED,
                  "a frame is damaged or missing, although the log was synced up to LSN %" PRIu64,
                  synced);
        return name_loss(reader, &remainder, error);
    }
    if (is_obscured(reader, &remainder)) {
        error_set(error, ERROR_DAMAGED, "it cannot be told whether the log goes on");
        return name_loss(reader, &remainder, error);
    }
    reader->torn_bytes = remainder.data_end - reader->unit_offset;
    return true;
}

// Reads one more frame, or moves to the next segment. WAL_UNIT means that the log goes on.
static enum wal_result advance(struct wal_reader *reader, struct error *error) {
    struct frame frame;
    bool found = false;
    if (!reader->inside_unit) {
        reader->unit_offset = reader->offset;
    }
    if (!reader->sealed &&
        !segment_reader_frame(&reader->segment, reader->offset, &frame, &found, error)) {
        return WAL_FAILED;
    }
    if (found && is_next_frame(reader, &frame)) {
        return accept_frame(reader, &frame, error) ? WAL_UNIT : WAL_FAILED;
    }
    if (reader->segment_index + 1 < reader->catalog.segments.count) {
        return enter_next_segment(reader, error) ? WAL_UNIT : WAL_FAILED;
    }
    return check_end(reader, error) ? WAL_END : WAL_FAILED;
}

enum wal_result wal_reader_next(struct wal_reader *reader, struct wal_unit *unit,
                                struct error *error) {
    do {
        while (reader->units.length == 0) {
            enum wal_result result = advance(reader, error);
            if (result != WAL_UNIT) {
                return result;
            }
        }
        struct unit_header header = unit_header_decode(reader->units.data);
        *unit = (struct wal_unit){
            .lsn = reader->next_lsn++,
            .time = header.time,
            .database = header.database,
            .records_counts = reader->segment.header.version >= FIRST_VERSION_WITH_COUNTS,
        };
        (void)unit_body_decode(&header,
                               slice_of(reader->units.data + UNIT_HEADER_SIZE, header.length),
                               unit); // holds_units has checked it
        reader->units = slice_skip(reader->units, UNIT_HEADER_SIZE + header.length);
    } while (unit->lsn < reader->first_wanted_lsn);
    return WAL_UNIT;
}

struct slice wal_reader_upcoming(const struct wal_reader *reader) {
    return reader->units;
}

struct wal_position wal_reader_position(const struct wal_reader *reader) {
    return (struct wal_position){current_segment(reader).sequence,
                                 reader->units.length > 0 ? reader->unit_offset : reader->offset};
}

struct wal_end wal_reader_end(const struct wal_reader *reader) {
    return (struct wal_end){current_segment(reader), reader->unit_offset, reader->torn_bytes,
                            reader->next_lsn - 1};
}

bool wal_reader_fail_early_end(const struct wal_reader *reader, uint64_t synced_lsn,
                               struct error *error) {
    return error_set(error, ERROR_DAMAGED,
                     "%s ends at LSN %" PRIu64 ", although it was synced up to %" PRIu64,
                     reader->directory, reader->next_lsn - 1, synced_lsn);
}

bool wal_read_newest_header(const char *directory, struct segment_header *header,
                            struct error *error) {
    struct wal_catalog catalog;
    struct segment_reader segment = {0};
    bool ok = wal_catalog_read(&catalog, directory, error) &&
              (catalog.segments.count > 0 ||
               error_set(error, ERROR_DAMAGED, "%s: all its segments are missing", directory));
    if (ok && catalog.segments.count > 0) {
        struct path path =
            wal_segment_path(directory, catalog.segments.files[catalog.segments.count - 1]);
        ok = segment_reader_open(&segment, path.text, error);
        *header = segment.header;
    }
    segment_reader_close(&segment);
    wal_catalog_release(&catalog);
    return ok;
}

bool wal_read_store_id(const char *directory, struct store_id *id, struct error *error) {
    struct segment_header header = {0};
    bool ok = wal_read_newest_header(directory, &header, error);
    *id = header.id;
    return ok;
}
