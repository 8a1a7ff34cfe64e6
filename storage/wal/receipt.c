#include "storage/wal/receipt.h"

#include <errno.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/wal/segment_reader.h"

#define RECEIPT_MAGIC SLICE("HOLDFRCT")

enum {
    CRC_END = 12,
    RECEIPT_SIZE = 72,
    NAME_DIGITS = 8,
    READ_ATTEMPTS = 3,
};

static uint32_t receipt_crc(const char *bytes) {
    return checksum_crc32c(0, slice_of(bytes + CRC_END, RECEIPT_SIZE - CRC_END));
}

static bool decode(struct slice bytes, struct receipt *receipt) {
    struct fields fields = {.rest = bytes};
    if (bytes.length != RECEIPT_SIZE ||
        !slice_equal(field_take_bytes(&fields, RECEIPT_MAGIC.length), RECEIPT_MAGIC) ||
        field_take(&fields, 4) != receipt_crc(bytes.data) ||
        !identity_knows_version(field_take(&fields, 4))) {
        return false;
    }
    field_copy(&fields, &receipt->id, sizeof receipt->id);
    receipt->lsn = field_take(&fields, 8);
    receipt->time = (int64_t)(field_take(&fields, 8) & INT64_MAX);
    receipt->sequence = field_take(&fields, 8);
    receipt->mark = (uint32_t)field_take(&fields, 4);
    receipt->archiver = (uint32_t)field_take(&fields, 4);
    receipt->place = (uint32_t)field_take(&fields, 4);
    receipt->gaps = (uint32_t)field_take(&fields, 4);
    return true;
}

// A read that meets a write may see a part of each.
bool receipt_read(const struct file *file, struct receipt *receipt) {
    *receipt = (struct receipt){0};
    for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        char bytes[RECEIPT_SIZE];
        size_t length = 0;
        struct error unreadable;
        if (!file_read_at(file, 0, bytes, sizeof bytes, &length, &unreadable)) {
            return false;
        }
        if (decode(slice_of(bytes, length), receipt)) {
            return true;
        }
    }
    return false;
}

bool receipt_write(const struct file *file, const struct receipt *receipt, struct error *error) {
    char bytes[RECEIPT_SIZE];
    char *cursor = bytes + CRC_END;
    field_put(&cursor, 4, FORMAT_VERSION);
    field_put_bytes(&cursor, slice_of(&receipt->id, sizeof receipt->id));
    field_put(&cursor, 8, receipt->lsn);
    field_put(&cursor, 8, (uint64_t)receipt->time);
    field_put(&cursor, 8, receipt->sequence);
    field_put(&cursor, 4, receipt->mark);
    field_put(&cursor, 4, receipt->archiver);
    field_put(&cursor, 4, receipt->place);
    field_put(&cursor, 4, receipt->gaps);
    cursor = bytes;
    field_put_bytes(&cursor, RECEIPT_MAGIC);
    field_put(&cursor, 4, receipt_crc(bytes));
    return file_write_at(file, 0, slice_of(bytes, sizeof bytes), error);
}

bool receipt_find_segment(const char *directory, const struct wal_catalog *catalog, uint64_t lsn,
                          uint32_t mark, size_t *index, bool *found, struct error *error) {
    const struct wal_file_list *segments = &catalog->segments;
    *found = false;
    for (*index = wal_catalog_segment_with(catalog, lsn);
         *index < segments->count && segments->files[*index].lsn <= lsn + 1; ++*index) {
        struct segment_reader segment;
        bool ok = segment_reader_open(
            &segment, wal_segment_path(directory, segments->files[*index]).text, error);
        *found = ok && segment.seed == mark;
        segment_reader_close(&segment);
        if (*found || !ok) {
            return ok;
        }
    }
    return true;
}

// After a repair or the return to a backup, the store gives the same LSNs to other writes. The log
// is listed after the receipt has been read, so it is never the older of the two.
static bool has_diverged(const struct folder *folder, const struct receipt *receipt) {
    struct wal_catalog catalog;
    struct error unknown; // the archiver will find out
    size_t index = 0;
    bool found = false;
    bool can_tell = wal_catalog_read(&catalog, folder->wal.text, &unknown) &&
                    catalog.segments.count > 0 && catalog.segments.files[0].lsn <= receipt->lsn &&
                    receipt_find_segment(folder->wal.text, &catalog, receipt->lsn, receipt->mark,
                                         &index, &found, &unknown);
    wal_catalog_release(&catalog);
    return can_tell && !found;
}

struct search {
    const struct folder *folder;
    receipt_visit_function *visit;
    void *context;
};

static bool look_at_name(void *context, const char *name, struct error *error) {
    (void)error;
    const struct search *search = context;
    if (!slice_starts_with(slice_of_text(name), SLICE(RECEIPT_PREFIX)) ||
        strlen(name) != strlen(RECEIPT_PREFIX) + NAME_DIGITS) {
        return true;
    }
    struct path path = path_join(search->folder->root.text, name);
    struct receipt_sighting sighting = {.name = name, .has_archiver = path_is_marked(path.text)};
    struct file file;
    struct error unreadable = {0};
    sighting.is_current = file_open(&file, path.text, FILE_READ, &unreadable) &&
                          receipt_read(&file, &sighting.receipt) &&
                          store_id_equal(&sighting.receipt.id, &search->folder->id) &&
                          !has_diverged(search->folder, &sighting.receipt);
    file_close(&file);
    if (unreadable.system_code != ENOENT) {
        search->visit(search->context, &sighting);
    }
    return true;
}

bool receipts_visit(const struct folder *folder, receipt_visit_function *visit, void *context,
                    struct error *error) {
    return directory_visit(folder->root.text, look_at_name,
                           &(struct search){folder, visit, context}, error);
}
