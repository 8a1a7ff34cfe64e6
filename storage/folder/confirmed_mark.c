#include "storage/folder/confirmed_mark.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/system/file.h"

enum {
    LSN_OFFSET = 8 + 4 + 16,
    CHECKSUM_OFFSET = LSN_OFFSET + 8,
    MARK_SIZE = CHECKSUM_OFFSET + 4,
};

static void encode(const struct store_id *id, uint64_t lsn, char bytes[MARK_SIZE]) {
    char *cursor = bytes;
    field_put_bytes(&cursor, SLICE("HOLDFCNF"));
    field_put(&cursor, 4, FORMAT_VERSION);
    field_put_bytes(&cursor, slice_of(id->bytes, sizeof id->bytes));
    field_put(&cursor, 8, lsn);
    field_put(&cursor, 4, checksum_crc32c(0, slice_of(bytes, CHECKSUM_OFFSET)));
}

uint64_t confirmed_mark_read(const char *directory, const struct store_id *id) {
    struct file file = {0};
    struct error ignored;
    char found[MARK_SIZE] = {0};
    char expected[MARK_SIZE];
    size_t count = 0;
    bool ok =
        file_open(&file, path_join(directory, CONFIRMED_MARK_NAME).text, FILE_READ, &ignored) &&
        file_read_at(&file, 0, found, MARK_SIZE, &count, &ignored);
    file_close(&file);
    uint64_t lsn = load_little(found + LSN_OFFSET, 8);
    encode(id, lsn, expected);
    return ok && count == MARK_SIZE && memcmp(found, expected, MARK_SIZE) == 0 ? lsn : 0;
}

bool confirmed_mark_write(const char *directory, const struct store_id *id, uint64_t lsn,
                          struct error *error) {
    struct file file = {0};
    char bytes[MARK_SIZE];
    encode(id, lsn, bytes);
    bool ok =
        file_open(&file, path_join(directory, CONFIRMED_MARK_NAME).text, FILE_ENSURE, error) &&
        file_write_at(&file, 0, slice_of(bytes, MARK_SIZE), error);
    file_close(&file);
    return ok;
}
