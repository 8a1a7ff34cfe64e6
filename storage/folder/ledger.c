#include "storage/folder/ledger.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"

#define MAGIC SLICE("HOLDFLGR")

enum {
    CHECKSUM_OFFSET = 8,
    BODY_OFFSET = 12,
    LEDGER_SIZE = BODY_OFFSET + 4 + 16 + 5 * 16,
};

bool ledger_owns_dump(const struct ledger *ledger, struct signature dump) {
    return signature_matches(dump, ledger->own_dump) || signature_matches(dump, ledger->next_dump);
}

bool ledger_knows_dump(const struct ledger *ledger, struct signature dump) {
    return ledger_owns_dump(ledger, dump) || signature_matches(dump, ledger->seen_dump);
}

struct path ledger_path(const char *directory) {
    return path_join(directory, LEDGER_NAME);
}

static void put_signature(char **cursor, struct signature signature) {
    field_put(cursor, 8, signature.size);
    field_put(cursor, 8, signature.hash);
}

static struct signature take_signature(struct fields *fields) {
    uint64_t size = field_take(fields, 8);
    return (struct signature){size, field_take(fields, 8)};
}

static void encode(const struct ledger *ledger, char bytes[LEDGER_SIZE]) {
    char *cursor = bytes;
    field_put_bytes(&cursor, MAGIC);
    field_put(&cursor, 4, 0);
    field_put(&cursor, 4, FORMAT_VERSION);
    field_put_bytes(&cursor, slice_of(ledger->id.bytes, sizeof ledger->id.bytes));
    put_signature(&cursor, ledger->source);
    put_signature(&cursor, ledger->seen_dump);
    put_signature(&cursor, ledger->seen_aof);
    put_signature(&cursor, ledger->own_dump);
    put_signature(&cursor, ledger->next_dump);
    store_little(bytes + CHECKSUM_OFFSET, 4,
                 checksum_crc32c(0, slice_of(bytes + BODY_OFFSET, LEDGER_SIZE - BODY_OFFSET)));
}

static bool decode(struct slice bytes, struct ledger *ledger, struct error *error) {
    struct fields fields = {.rest = bytes};
    bool has_magic = slice_equal(field_take_bytes(&fields, MAGIC.length), MAGIC);
    uint64_t checksum = field_take(&fields, 4);
    if (!has_magic || bytes.length != LEDGER_SIZE || checksum != checksum_crc32c(0, fields.rest)) {
        return error_set(error, ERROR_DAMAGED, "it fails its checksum");
    }
    if (!identity_check_version(field_take(&fields, 4), error)) {
        return false;
    }
    field_copy(&fields, ledger->id.bytes, sizeof ledger->id.bytes);
    ledger->source = take_signature(&fields);
    ledger->seen_dump = take_signature(&fields);
    ledger->seen_aof = take_signature(&fields);
    ledger->own_dump = take_signature(&fields);
    ledger->next_dump = take_signature(&fields);
    return true;
}

bool ledger_read(const char *path, struct ledger *ledger, struct error *error) {
    struct file file;
    char bytes[LEDGER_SIZE + 1];
    size_t length = 0;
    *ledger = (struct ledger){0};
    bool ok = file_open(&file, path, FILE_READ, error) &&
              file_read_at(&file, 0, bytes, sizeof bytes, &length, error) &&
              (decode(slice_of(bytes, length), ledger, error) || error_prefix(error, "%s", path));
    file_close(&file);
    return ok;
}

static bool write_temporary(const char *directory, const struct ledger *ledger,
                            struct error *error) {
    struct file file;
    char bytes[LEDGER_SIZE];
    encode(ledger, bytes);
    if (!file_open(&file, path_temporary(ledger_path(directory).text).text, FILE_REPLACE, error) ||
        !file_write_at(&file, 0, slice_of(bytes, sizeof bytes), error) ||
        !file_sync(&file, error)) {
        file_abandon(&file);
        return false;
    }
    file_close(&file);
    return true;
}

bool ledger_prepare(const char *directory, const struct ledger *ledger, struct error *error) {
    return write_temporary(directory, ledger, error) && directory_sync(directory, error);
}

bool ledger_commit(const char *directory, struct error *error) {
    struct path path = ledger_path(directory);
    return path_rename(path_temporary(path.text).text, path.text, error);
}

bool ledger_write(const char *directory, const struct ledger *ledger, struct error *error) {
    return write_temporary(directory, ledger, error) && ledger_commit(directory, error);
}
