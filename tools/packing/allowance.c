#include "tools/packing/allowance.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/quantity.h"

#define LIMIT_VARIABLE "HOLDFAST_UNPACK_LIMIT"

// A log's last segment is allocated ahead, so even a tiny store expands a lot.
enum {
    FREE_BYTES = 1024 * 1024 * 1024,
    MAX_RATIO = 200,
    MAX_FILES = 100000,
    DISK_RESERVE = 32 * 1024 * 1024,
};

bool allowance_init(struct allowance *allowance, struct error *error) {
    const char *text = getenv(LIMIT_VARIABLE);
    *allowance = (struct allowance){.stated_limit = -1};
    return text == NULL || text[0] == '\0' ||
           quantity_parse_size(slice_of_text(text), &allowance->stated_limit, error) ||
           error_prefix(error, LIMIT_VARIABLE);
}

bool allowance_spend(struct allowance *allowance, uint64_t bytes, struct error *error) {
    uint64_t limit = allowance->stated_limit >= 0
                         ? (uint64_t)allowance->stated_limit
                         : FREE_BYTES + MAX_RATIO * allowance->packed_bytes;
    if (bytes > limit - allowance->spent) {
        return error_set(error, ERROR_INVALID,
                         "it expands to more than %" PRIu64
                         " bytes. If you trust it, raise the limit, as with " LIMIT_VARIABLE
                         "=100gb",
                         limit);
    }
    allowance->spent += bytes;
    return true;
}

bool allowance_add_file(struct allowance *allowance, struct error *error) {
    return ++allowance->files <= MAX_FILES ||
           error_set(error, ERROR_INVALID, "it has more than %d files and folders", MAX_FILES);
}

bool allowance_write(const struct file *file, uint64_t offset, struct slice bytes,
                     struct error *error) {
    if (bytes.length == 0 ||
        (bytes.data[0] == 0 && memcmp(bytes.data, bytes.data + 1, bytes.length - 1) == 0)) {
        return true;
    }
    bool ok = (file_disk_room(file) >= DISK_RESERVE + bytes.length ||
               error_system(error, ENOSPC, "cannot write %s", file->path)) &&
              file_write_at(file, offset, bytes, error);
    return ok || error_append(error, "TMPDIR names the folder to unpack in");
}
