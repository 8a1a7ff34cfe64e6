// The snapshot's manifest. The input is what follows the checksum, which the target puts right.
#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "tests/fuzz/target.h"
#include "tests/unit/manifest_sample.h"

#define MAGIC SLICE("HOLDFSNP")

enum {
    CRC_SIZE = 4,
    VERSION_SIZE = 4,
};

static void run(struct slice input) {
    struct buffer bytes = {0};
    buffer_append(&bytes, MAGIC);
    field_append(&bytes, CRC_SIZE, checksum_crc32c(0, input));
    buffer_append(&bytes, input);
    struct shelf *shelf = shelf_create("", false);
    struct manifest manifest;
    struct error error;
    if (manifest_decode(buffer_slice(&bytes), shelf, &manifest, &error)) {
        manifest_encode(&manifest, &bytes);
        struct slice again = slice_skip(buffer_slice(&bytes), MAGIC.length + CRC_SIZE);
        REQUIRE(slice_equal(slice_skip(again, VERSION_SIZE), slice_skip(input, VERSION_SIZE)));
    } else {
        REQUIRE_OK(error.kind == ERROR_DAMAGED || error.kind == ERROR_UNSUPPORTED, error);
    }
    manifest_release(&manifest);
    shelf_destroy(shelf);
    buffer_release(&bytes);
}

static void seed(const struct seed_sink *sink) {
    struct shelf *shelf = shelf_create("", false);
    struct manifest manifest = manifest_sample(shelf);
    struct buffer bytes = {0};
    manifest_encode(&manifest, &bytes);
    seed_add(sink, slice_skip(buffer_slice(&bytes), MAGIC.length + CRC_SIZE));
    buffer_release(&bytes);
    manifest_release(&manifest);
    shelf_destroy(shelf);
}

const struct fuzz_target manifest_target = {.name = "manifest", .run = run, .seed = seed};
