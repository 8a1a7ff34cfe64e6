#include "net/config/text_file.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "storage/system/file.h"

enum {
    READ_SIZE = 64 * 1024,
    MAX_SIZE = 64 * 1024 * 1024,
};

bool text_file_read(const char *path, struct buffer *text, struct error *error) {
    struct file file = {0};
    bool ok = file_open(&file, path, FILE_READ, error);
    for (size_t count = READ_SIZE; ok && count == READ_SIZE;) {
        ok = file_read(&file, buffer_reserve(text, READ_SIZE), READ_SIZE, &count, error) &&
             (text->length < MAX_SIZE ||
              error_set(error, ERROR_INVALID, "%s is larger than 64 MB", path));
        text->length += ok ? count : 0;
    }
    file_close(&file);
    if (slice_starts_with(buffer_slice(text), SLICE("\xef\xbb\xbf"))) {
        buffer_consume(text, 3);
    }
    if (ok && memchr(text->data, 0, text->length) != NULL) {
        return error_set(error, ERROR_INVALID, "%s has NUL bytes. Save it as UTF-8 text", path);
    }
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
