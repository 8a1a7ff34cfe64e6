#include "net/config/text_file.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "storage/redis/plain_text.h"
#include "storage/system/file.h"

enum {
    READ_SIZE = 64 * 1024,
    MAX_SIZE = 64 * 1024 * 1024,
};

static bool read_bytes(const char *path, struct buffer *bytes, struct error *error) {
    struct file file = {0};
    bool ok = file_open(&file, path, FILE_READ, error);
    for (size_t count = READ_SIZE; ok && count == READ_SIZE;) {
        ok = file_read(&file, buffer_reserve(bytes, READ_SIZE), READ_SIZE, &count, error) &&
             (bytes->length < MAX_SIZE ||
              error_set(error, ERROR_INVALID, "%s is larger than 64 MB", path));
        bytes->length += ok ? count : 0;
    }
    file_close(&file);
    return ok;
}

// Leaves in `text` what came before the fault.
static bool decode(struct slice bytes, struct buffer *text, struct error *error) {
    // An editor saves an empty file in UTF-16 as its mark alone.
    if (slice_equal(bytes, SLICE("\xff\xfe")) || slice_equal(bytes, SLICE("\xfe\xff"))) {
        return true;
    }
    if (!plain_text_decode(bytes, text, error)) {
        return false;
    }
    const char *zero = text->length > 0 ? memchr(text->data, 0, text->length) : NULL;
    if (zero != NULL) {
        text->length = (size_t)(zero - text->data);
        return error_set(error, ERROR_INVALID,
                         "it has a NUL byte, as when UTF-16 is added to a file in UTF-8");
    }
    return true;
}

static size_t last_line_number(struct slice text) {
    size_t number = 1;
    for (size_t index = 0; index < text.length; index++) {
        number += text.data[index] == '\n';
    }
    return number;
}

bool text_file_read(const char *path, struct buffer *text, struct error *error) {
    struct buffer bytes = {0};
    bool ok = read_bytes(path, &bytes, error);
    if (ok && !decode(buffer_slice(&bytes), text, error)) {
        error_prefix(error, "%s, line %zu", path, last_line_number(buffer_slice(text)));
        ok = error_append(error, "Save the whole file as UTF-8 text");
    }
    buffer_release(&bytes);
    return ok;
}

bool text_file_replace(const char *path, struct slice text, struct error *error) {
    struct path target;
    struct stat status;
    if (realpath(path, target.text) == NULL) {
        target = path_of(path);
    }
    struct path temporary = path_temporary(target.text);
    struct file file = {0};
    bool ok = file_open(&file, temporary.text, FILE_REPLACE, error) &&
              (stat(target.text, &status) != 0 ||
               fchmod(file.descriptor, status.st_mode & ACCESSPERMS) == 0 ||
               error_system(error, errno, "cannot set the permissions of %s", temporary.text)) &&
              file_write_at(&file, 0, text, error) && file_publish(&file, target.text, error);
    if (!ok) {
        file_abandon(&file);
    }
    file_close(&file);
    return ok;
}
