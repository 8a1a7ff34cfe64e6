#include "storage/folder/moving_note.h"

#include <errno.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/folder/identity.h"
#include "storage/system/file.h"

#define MAGIC SLICE("HOLDFMOV")

void moving_note_encode(size_t count, const struct slice *names, struct buffer *bytes) {
    buffer_append(bytes, MAGIC);
    field_append(bytes, 4, FORMAT_VERSION);
    field_append(bytes, 4, count);
    for (size_t index = 0; index < count; index++) {
        field_append(bytes, 4, names[index].length);
        buffer_append(bytes, names[index]);
    }
    field_append(bytes, 4, checksum_crc32c(0, buffer_slice(bytes)));
}

bool moving_note_write(const char *directory, struct slice bytes, struct error *error) {
    struct file file = {0};
    uint64_t size = 0;
    bool ok = file_open(&file, path_join(directory, MOVING_NOTE_NAME).text, FILE_ENSURE, error) &&
              file_size(&file, &size, error) && file_write_at(&file, 0, bytes, error) &&
              file_sync(&file, error) && (size > 0 || directory_sync(directory, error));
    file_close(&file);
    return ok;
}

// Returns whether the note is sound. `visit` may be NULL.
static bool walk(struct slice bytes, void (*visit)(void *context, struct slice name),
                 void *context) {
    struct fields fields = {.rest = bytes};
    bool is_ours = slice_equal(field_take_bytes(&fields, MAGIC.length), MAGIC) &&
                   field_take(&fields, 4) == FORMAT_VERSION;
    for (uint64_t count = field_take(&fields, 4); is_ours && count > 0 && !fields.overrun;
         count--) {
        struct slice name = field_take_bytes(&fields, field_take(&fields, 4));
        if (visit != NULL) {
            visit(context, name);
        }
    }
    uint32_t checksum = checksum_crc32c(0, slice_of(bytes.data, bytes.length - fields.rest.length));
    return is_ours && field_take(&fields, 4) == checksum && !fields.overrun;
}

bool moving_note_read(const char *directory, void (*visit)(void *context, struct slice name),
                      void *context, struct error *error) {
    struct path path = path_join(directory, MOVING_NOTE_NAME);
    struct file file = {0};
    struct buffer bytes = {0};
    uint64_t size = 0;
    if (!file_open(&file, path.text, FILE_READ, error)) {
        return error->system_code == ENOENT;
    }
    bool ok =
        file_size(&file, &size, error) &&
        file_read_at(&file, 0, buffer_reserve(&bytes, size + 1), size, &bytes.length, error) &&
        (walk(buffer_slice(&bytes), NULL, NULL) ||
         error_set(error, ERROR_DAMAGED, "%s is damaged", path.text));
    if (ok) {
        walk(buffer_slice(&bytes), visit, context);
    }
    file_close(&file);
    buffer_release(&bytes);
    return ok;
}
