#include "storage/folder/confirmed_mark.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/system/file.h"

enum {
    LSN_OFFSET = 8 + 4 + 16,
    CHECKSUM_OFFSET = LSN_OFFSET + 8 + sizeof(struct left_histories),
    MARK_SIZE = CHECKSUM_OFFSET + 4,
};

static void encode(const struct store_id *id, const struct confirmed_mark *mark,
                   char bytes[MARK_SIZE]) {
    char *cursor = bytes;
    field_put_bytes(&cursor, SLICE("HOLDFCNF"));
    field_put(&cursor, 4, FORMAT_VERSION);
    field_put_bytes(&cursor, slice_of(id->bytes, sizeof id->bytes));
    field_put(&cursor, 8, mark->lsn);
    field_put_bytes(&cursor, slice_of(&mark->left, sizeof mark->left));
    field_put(&cursor, 4, checksum_crc32c(0, slice_of(bytes, CHECKSUM_OFFSET)));
}

struct confirmed_mark confirmed_mark_read(const char *directory, const struct store_id *id) {
    struct file file = {0};
    struct error ignored;
    char found[MARK_SIZE] = {0};
    char expected[MARK_SIZE];
    size_t count = 0;
    bool ok =
        file_open(&file, path_join(directory, CONFIRMED_MARK_NAME).text, FILE_READ, &ignored) &&
        file_read_at(&file, 0, found, MARK_SIZE, &count, &ignored);
    file_close(&file);
    struct confirmed_mark mark = {.lsn = load_little(found + LSN_OFFSET, 8)};
    memcpy(&mark.left, found + LSN_OFFSET + 8, sizeof mark.left);
    encode(id, &mark, expected);
    return ok && count == MARK_SIZE && memcmp(found, expected, MARK_SIZE) == 0
               ? mark
               : (struct confirmed_mark){0};
}

bool confirmed_mark_write(const char *directory, const struct store_id *id,
                          const struct confirmed_mark *mark, struct error *error) {
    struct file file = {0};
    char bytes[MARK_SIZE];
    encode(id, mark, bytes);
    bool ok =
        file_open(&file, path_join(directory, CONFIRMED_MARK_NAME).text, FILE_ENSURE, error) &&
        file_write_at(&file, 0, slice_of(bytes, MARK_SIZE), error);
    file_close(&file);
    return ok;
}
