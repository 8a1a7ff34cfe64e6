#include "storage/wal/format.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"

#define SEGMENT_MAGIC SLICE("HOLDFWAL")

enum {
    CRC_SIZE = 4,
    SEGMENT_CRC_END = 12,
    VERSION_1_ALIGNMENT = 512,
    POSITION_BIT = 1 << 15, // in a unit's database field
    COUNTS_BIT = 1 << 14,
    NOTES_BIT = 1 << 13,
    LENGTH_SIZE = 6,
};

static uint32_t segment_crc(const char *bytes) {
    return checksum_crc32c(
        0, slice_of(bytes + SEGMENT_CRC_END, SEGMENT_HEADER_SIZE - SEGMENT_CRC_END));
}

uint64_t segment_align(const struct segment_header *header, uint64_t offset) {
    uint64_t step = header->version == 1 ? VERSION_1_ALIGNMENT : WAL_BLOCK_SIZE;
    return (offset + step - 1) / step * step;
}

uint64_t segment_first_offset(const struct segment_header *header) {
    return segment_align(header, SEGMENT_HEADER_SIZE);
}

bool segment_looks_like(struct slice start) {
    struct fields fields = {.rest = start};
    return slice_equal(field_take_bytes(&fields, SEGMENT_MAGIC.length), SEGMENT_MAGIC);
}

void segment_header_encode(const struct segment_header *header, char *bytes, uint32_t *seed) {
    char *cursor = bytes + SEGMENT_CRC_END;
    field_put(&cursor, 4, header->version);
    field_put_bytes(&cursor, slice_of(&header->id, sizeof header->id));
    field_put(&cursor, 8, header->sequence);
    field_put(&cursor, 8, header->first_lsn);
    field_put(&cursor, 8, (uint64_t)header->time);
    field_put(&cursor, 8, header->salt);
    *seed = segment_crc(bytes);
    field_put_bytes(&bytes, SEGMENT_MAGIC);
    field_put(&bytes, CRC_SIZE, *seed);
}

bool segment_header_decode(struct slice bytes, struct segment_header *header, uint32_t *seed,
                           struct error *error) {
    struct fields fields = {.rest = bytes};
    if (!slice_equal(field_take_bytes(&fields, SEGMENT_MAGIC.length), SEGMENT_MAGIC)) {
        return error_set(error, ERROR_DAMAGED, "it does not start like a log segment");
    }
    *seed = (uint32_t)field_take(&fields, CRC_SIZE);
    if (bytes.length < SEGMENT_HEADER_SIZE || *seed != segment_crc(bytes.data)) {
        return error_set(error, ERROR_DAMAGED, "its header fails its checksum");
    }
    header->version = (uint32_t)field_take(&fields, 4);
    field_copy(&fields, &header->id, sizeof header->id);
    header->sequence = field_take(&fields, 8);
    header->first_lsn = field_take(&fields, 8);
    header->time = (int64_t)field_take(&fields, 8);
    header->salt = field_take(&fields, 8);
    return identity_check_version(header->version, error);
}

static uint32_t frame_crc(const char *bytes, uint32_t seed, uint64_t offset) {
    char place[8];
    store_little(place, sizeof place, offset);
    return checksum_crc32c(checksum_crc32c(seed, slice_of(place, sizeof place)),
                           slice_of(bytes + CRC_SIZE, FRAME_HEADER_SIZE - CRC_SIZE));
}

void frame_header_encode(const struct frame_header *header, uint32_t seed, uint64_t offset,
                         char *bytes) {
    char *cursor = bytes + FRAME_MARK_OFFSET;
    field_put_bytes(&cursor, SLICE(FRAME_MARK));
    field_put(&cursor, 2, header->flags);
    field_put(&cursor, 4, header->stored_length);
    field_put(&cursor, 4, header->raw_length);
    field_put(&cursor, 8, header->first_lsn);
    field_put(&cursor, 8, header->synced_lsn);
    field_put(&cursor, 8, (uint64_t)header->time);
    field_put(&cursor, 4, header->unit_count);
    field_put(&cursor, 4, header->payload_crc);
    store_little(bytes, CRC_SIZE, frame_crc(bytes, seed, offset));
}

bool frame_header_decode(const char *bytes, uint32_t seed, uint64_t offset,
                         struct frame_header *header) {
    struct fields fields = {.rest = slice_of(bytes, FRAME_HEADER_SIZE)};
    uint64_t crc = field_take(&fields, CRC_SIZE);
    if (!slice_equal(field_take_bytes(&fields, 2), SLICE(FRAME_MARK)) ||
        crc != frame_crc(bytes, seed, offset)) {
        return false;
    }
    header->flags = (uint32_t)field_take(&fields, 2);
    header->stored_length = (uint32_t)field_take(&fields, 4);
    header->raw_length = (uint32_t)field_take(&fields, 4);
    header->first_lsn = field_take(&fields, 8);
    header->synced_lsn = field_take(&fields, 8);
    header->time = (int64_t)field_take(&fields, 8);
    header->unit_count = (uint32_t)field_take(&fields, 4);
    header->payload_crc = (uint32_t)field_take(&fields, 4);
    return header->raw_length <= FRAME_MAX_PAYLOAD && header->stored_length <= header->raw_length;
}

void unit_header_encode(const struct unit_header *header, char *bytes) {
    field_put(&bytes, 6, header->length);
    field_put(&bytes, 2,
              (uint64_t)header->database | (header->has_replication_position ? POSITION_BIT : 0) |
                  (header->has_counts ? COUNTS_BIT : 0) | (header->has_notes ? NOTES_BIT : 0));
    field_put(&bytes, 8, (uint64_t)header->time);
}

struct unit_header unit_header_decode(const char *bytes) {
    int database = (int)load_little(bytes + 6, 2);
    return (struct unit_header){
        .length = load_little(bytes, 6),
        .database = database & ~(POSITION_BIT | COUNTS_BIT | NOTES_BIT),
        .has_notes = (database & NOTES_BIT) != 0,
        .has_counts = (database & COUNTS_BIT) != 0,
        .has_replication_position = (database & POSITION_BIT) != 0,
        .time = (int64_t)load_little(bytes + 8, 8),
    };
}

static bool take_last(struct slice *bytes, size_t length, struct slice *taken) {
    if (length > bytes->length) {
        return false;
    }
    bytes->length -= length;
    *taken = slice_of(bytes->data + bytes->length, length);
    return true;
}

bool unit_body_decode(const struct unit_header *header, struct slice body, struct wal_unit *unit) {
    struct slice field;
    unit->size = UNIT_HEADER_SIZE + body.length;
    unit->replication.known = false;
    unit->notes = unit->counts = SLICE("");
    unit->commands = body;
    if (header->has_replication_position) {
        if (!take_last(&unit->commands, REPLICATION_POSITION_SIZE, &field)) {
            return false;
        }
        unit->replication = replication_position_decode(field.data);
    }
    return (!header->has_counts ||
            (take_last(&unit->commands, 2, &field) &&
             take_last(&unit->commands, load_little(field.data, 2) * UNIT_COUNT_SIZE,
                       &unit->counts))) &&
           (!header->has_notes ||
            (take_last(&unit->commands, LENGTH_SIZE, &field) &&
             take_last(&unit->commands, load_little(field.data, LENGTH_SIZE), &unit->notes)));
}

void unit_count_encode(int database, struct key_counts counts, char *bytes) {
    field_put(&bytes, 2, (uint64_t)database);
    field_put(&bytes, 5, counts.keys);
    field_put(&bytes, 5, counts.expiring);
    field_put(&bytes, 5, counts.with_field_expiry);
}

int unit_count_decode(const char *bytes, struct key_counts *counts) {
    *counts = (struct key_counts){load_little(bytes + 2, 5), load_little(bytes + 7, 5),
                                  load_little(bytes + 12, 5)};
    return (int)load_little(bytes, 2);
}

void unit_note_append(struct buffer *notes, const struct unit_note *note) {
    field_append(notes, LENGTH_SIZE, note->offset);
    field_append(notes, 1, note->replaces);
    field_append(notes, LENGTH_SIZE, note->commands.length);
    buffer_append(notes, note->commands);
}

void unit_notes_finish(struct buffer *notes) {
    field_append(notes, LENGTH_SIZE, notes->length);
}

struct unit_note unit_note_take(struct slice *notes) {
    struct fields fields = {.rest = *notes};
    struct unit_note note = {.offset = field_take(&fields, LENGTH_SIZE)};
    note.replaces = field_take(&fields, 1) != 0;
    note.commands = field_take_bytes(&fields, field_take(&fields, LENGTH_SIZE));
    *notes = fields.rest;
    return fields.overrun ? (struct unit_note){0} : note;
}
