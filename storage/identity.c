#include "storage/identity.h"

#include <inttypes.h>
#include <string.h>

struct store_id_text store_id_format(const struct store_id *id) {
    static const char hex_digits[] = "0123456789abcdef";
    struct store_id_text formatted = {{0}};
    for (size_t index = 0; index < sizeof id->bytes; index++) {
        formatted.text[2 * index] = hex_digits[id->bytes[index] >> 4];
        formatted.text[2 * index + 1] = hex_digits[id->bytes[index] & 15];
    }
    return formatted;
}

bool identity_check_version(uint64_t version, struct error *error) {
    return version == FORMAT_VERSION ||
           error_set(error, ERROR_UNSUPPORTED,
                     "it has format version %" PRIu64 ", and this Holdfast reads version %d",
                     version, FORMAT_VERSION);
}

bool identity_check_id(const struct store_id *found, const struct store_id *expected,
                       struct error *error) {
    return memcmp(found->bytes, expected->bytes, sizeof found->bytes) == 0 ||
           error_set(error, ERROR_UNSUPPORTED, "it belongs to another store (%s, not %s)",
                     store_id_format(found).text, store_id_format(expected).text);
}
