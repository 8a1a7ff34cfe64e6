#include "storage/folder/identity.h"

#include <inttypes.h>
#include <string.h>

#include "engine/base/slice.h"

struct store_id_text store_id_format(const struct store_id *id) {
    struct store_id_text formatted = {{0}};
    slice_write_hex(slice_of(id->bytes, sizeof id->bytes), formatted.text);
    return formatted;
}

bool identity_knows_version(uint64_t version) {
    return version >= OLDEST_FORMAT_VERSION && version <= FORMAT_VERSION;
}

bool identity_check_version(uint64_t version, struct error *error) {
    return identity_knows_version(version) ||
           error_set(error, ERROR_UNSUPPORTED,
                     "it has format version %" PRIu64 ", and this Holdfast reads versions %d to %d",
                     version, OLDEST_FORMAT_VERSION, FORMAT_VERSION);
}

bool identity_check_id(const struct store_id *found, const struct store_id *expected,
                       struct error *error) {
    return memcmp(found->bytes, expected->bytes, sizeof found->bytes) == 0 ||
           error_set(error, ERROR_UNSUPPORTED, "it belongs to another store (%s, not %s)",
                     store_id_format(found).text, store_id_format(expected).text);
}
