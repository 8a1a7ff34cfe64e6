#include "storage/archive/names.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/fields.h"
#include "engine/base/number.h"

#define LSN_FORMAT "%020" PRIu64
#define WORD_FORMAT "%08" PRIx32
// Far beyond any real value, and low enough that no sum overflows.
#define MAX_NUMBER (UINT64_C(1) << 62)

struct archive_name timeline_name_format(const struct timeline_name *name) {
    struct archive_name formatted;
    (void)snprintf(formatted.text, sizeof formatted.text, "timeline-%" PRId64 "-%s-" WORD_FORMAT,
                   name->created, store_id_format(&name->id).text, name->archiver);
    return formatted;
}

struct archive_name archive_file_name(const struct archive_file *file) {
    struct archive_name name;
    if (file->is_base) {
        (void)snprintf(name.text, sizeof name.text,
                       "base-" LSN_FORMAT "-" WORD_FORMAT "-%" PRId64 "-%" PRIu64 "-" WORD_FORMAT
                       ".rdb",
                       file->end.lsn, file->end.mark, file->last_time, file->size, file->crc);
    } else {
        (void)snprintf(name.text, sizeof name.text,
                       "log-" LSN_FORMAT "-" LSN_FORMAT "-" WORD_FORMAT "-" WORD_FORMAT "-%" PRId64
                       "-%" PRId64 "-%" PRIu64 "-" WORD_FORMAT ".wal",
                       file->start.lsn + 1, file->end.lsn, file->start.mark, file->end.mark,
                       file->first_time, file->last_time, file->size, file->crc);
    }
    return name;
}

// Parsing is lenient, and the result counts only if it formats to the same text.
static struct slice take_part(struct fields *fields) {
    (void)field_take_bytes(fields, 1);
    return field_take_bytes(fields, strcspn(fields->rest.data, "-."));
}

static uint64_t take_number(struct fields *fields) {
    uint64_t number = 0;
    return number_parse_unsigned(take_part(fields), &number) && number < MAX_NUMBER ? number : 0;
}

static uint32_t parse_hex(struct slice digits) {
    uint32_t word = 0;
    for (size_t index = 0; index < digits.length; index++) {
        char digit = digits.data[index];
        word = word << 4 | ((uint32_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10) & 15);
    }
    return word;
}

static struct fields parts_after_kind(const char *text) {
    return (struct fields){.rest = slice_of_text(text + strcspn(text, "-"))};
}

bool timeline_name_parse(const char *text, struct timeline_name *name) {
    struct fields parts = parts_after_kind(text);
    name->created = (int64_t)take_number(&parts);
    struct fields id = {.rest = take_part(&parts)};
    for (size_t index = 0; index < sizeof name->id.bytes; index++) {
        name->id.bytes[index] = (uint8_t)parse_hex(field_take_bytes(&id, 2));
    }
    name->archiver = parse_hex(take_part(&parts));
    return strcmp(timeline_name_format(name).text, text) == 0;
}

bool archive_file_parse(const char *text, struct archive_file *file) {
    struct fields parts = parts_after_kind(text);
    *file = (struct archive_file){.is_base = text[0] == 'b'};
    if (file->is_base) {
        file->end.lsn = take_number(&parts);
        file->end.mark = parse_hex(take_part(&parts));
        file->start = file->end;
        file->first_time = file->last_time = (int64_t)take_number(&parts);
    } else {
        file->start.lsn = take_number(&parts) - 1;
        file->end.lsn = take_number(&parts);
        file->start.mark = parse_hex(take_part(&parts));
        file->end.mark = parse_hex(take_part(&parts));
        file->first_time = (int64_t)take_number(&parts);
        file->last_time = (int64_t)take_number(&parts);
    }
    file->size = take_number(&parts);
    file->crc = parse_hex(take_part(&parts));
    return (file->is_base || file->start.lsn < file->end.lsn) &&
           strcmp(archive_file_name(file).text, text) == 0;
}
