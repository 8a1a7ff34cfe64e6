// A manifest is believed only if its checksum holds and its numbers can be true.
#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "tests/unit/manifest_sample.h"

enum flaw {
    MORE_KEYS_THAN_RECORDS,
    KEY_COUNTS_THAT_WRAP,
    MORE_EXPIRIES_THAN_KEYS,
    NO_DATABASE,
    TOO_MANY_DATABASES,
    SHARED_TABLE,
    FUTURE_TABLE,
    TABLES_USED_UP,
    MORE_RECORDS_THAN_BYTES,
    MORE_BYTES_THAN_LZ4_GIVES,
    HUGE_FILE,
    NO_TRAILER,
    BACKWARD_EXTENT,
    OVERLAPPING_EXTENTS,
    ONE_ID_WITH_TWO_SETS_OF_FACTS,
    EMPTY_RUN,
    FLAW_COUNT,
};

static void spoil(struct manifest *manifest, enum flaw flaw) {
    struct snapshot_meta *meta = &manifest->meta;
    struct snapshot_database *databases = meta->databases;
    struct extent *extents = manifest->runs[0].extents;
    struct run_file_facts *facts = &extents[0].file->facts;
    switch (flaw) {
    case MORE_KEYS_THAN_RECORDS:
        databases[1].counts.keys = 36;
        break;
    case KEY_COUNTS_THAT_WRAP:
        databases[1].counts.keys = UINT64_MAX;
        break;
    case MORE_EXPIRIES_THAN_KEYS:
        databases[0].counts.expiring = 6;
        break;
    case NO_DATABASE:
        meta->database_count = 0;
        break;
    case TOO_MANY_DATABASES:
        snapshot_meta_extend(meta, STORE_MAX_DATABASES + 1);
        break;
    case SHARED_TABLE:
        databases[1].table = databases[0].table;
        break;
    case FUTURE_TABLE:
        databases[1].table = meta->next_table;
        break;
    case TABLES_USED_UP:
        meta->next_table = FILTER_TABLE;
        break;
    case MORE_RECORDS_THAN_BYTES:
        facts->records = facts->raw_bytes;
        break;
    case MORE_BYTES_THAN_LZ4_GIVES:
        facts->raw_bytes = 256 * facts->size;
        break;
    case HUGE_FILE:
        facts->size = UINT64_C(1) << 60;
        break;
    case NO_TRAILER:
        facts->trailer_offset = facts->size;
        break;
    case BACKWARD_EXTENT:
        extents[0].high = FIRST_PLACE;
        break;
    case OVERLAPPING_EXTENTS:
        extents[1].low = extents[0].high;
        break;
    case ONE_ID_WITH_TWO_SETS_OF_FACTS:
        manifest->runs[1].extents[0].file->blobs[0].file->facts.id = 0;
        break;
    default:
        manifest_add_run(manifest, (struct run){0});
    }
}

// With FLAW_COUNT it is sound.
static struct buffer encode_sample(enum flaw flaw) {
    struct shelf *shelf = shelf_create("", false);
    struct manifest manifest = manifest_sample(shelf);
    struct buffer bytes = {0};
    if (flaw < FLAW_COUNT) {
        spoil(&manifest, flaw);
    }
    manifest_encode(&manifest, &bytes);
    manifest_release(&manifest);
    shelf_destroy(shelf);
    return bytes;
}

static bool is_accepted(struct slice bytes) {
    struct shelf *shelf = shelf_create("", false);
    struct manifest manifest;
    struct buffer again = {0};
    struct error error;
    bool ok = manifest_decode(bytes, shelf, &manifest, &error);
    if (ok) {
        manifest_encode(&manifest, &again);
        assert_slice_equal(buffer_slice(&again), bytes);
    } else {
        assert_int_equal(error.kind, ERROR_DAMAGED); // any other kind would not lead to a rebuild
    }
    buffer_release(&again);
    manifest_release(&manifest);
    shelf_destroy(shelf);
    return ok;
}

static void test_any_changed_byte_and_any_cut_is_damage(void **state) {
    struct buffer bytes = encode_sample(FLAW_COUNT);
    assert_true(is_accepted(buffer_slice(&bytes)));
    for (size_t index = 0; index < bytes.length; index++) {
        assert_false(is_accepted(slice_of(bytes.data, index)));
        bytes.data[index] ^= 4;
        assert_false(is_accepted(buffer_slice(&bytes)));
        bytes.data[index] ^= 4;
    }
    buffer_release(&bytes);
}

static void test_impossible_numbers_under_a_good_checksum_are_damage(void **state) {
    for (enum flaw flaw = 0; flaw < FLAW_COUNT; flaw++) {
        struct buffer bytes = encode_sample(flaw);
        if (is_accepted(buffer_slice(&bytes))) {
            fail_msg("flaw %d is accepted", flaw);
        }
        buffer_release(&bytes);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_any_changed_byte_and_any_cut_is_damage),
        cmocka_unit_test(test_impossible_numbers_under_a_good_checksum_are_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
