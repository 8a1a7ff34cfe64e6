// One run, written with places of the test's choice, and the pieces that it is made with.
#include "tests/unit/snapshot_folder.h"

#include "engine/types/entry.h"
#include "storage/snapshot/filter.h"
#include "storage/snapshot/ranked.h"
#include "storage/snapshot/run_lookup.h"
#include "storage/snapshot/run_writer.h"
#include "tests/unit/seeded.h"

struct sample {
    struct place place;
    size_t key_length;
    size_t payload_length;
};

static struct record record_of(const struct sample *samples, size_t index, struct buffer *key,
                               struct buffer *payload) {
    return (struct record){
        .place = samples[index].place,
        .kind = RECORD_VALUE,
        .key = make_bytes(key, 3 * index + 1, samples[index].key_length),
        .expiry = index % 2 == 0 ? NO_EXPIRY : (int64_t)index,
        .payload = make_bytes(payload, index, samples[index].payload_length),
    };
}

// Requires that each record is found at its place, and no other key. Returns the number of files.
static size_t write_and_find(const char *folder, uint64_t file_size, const struct sample *samples,
                             size_t count) {
    struct run_writer writer = {.shelf = shelf_create(folder, false), .file_size = file_size};
    struct run_lookup lookup = {0};
    struct buffer key = {0};
    struct buffer payload = {0};
    struct buffer blob = {0};
    struct error error;
    for (size_t index = 0; index < count; index++) {
        struct record record = record_of(samples, index, &key, &payload);
        assert_true(run_writer_add(&writer, &record, &error));
    }
    assert_true(run_writer_finish(&writer, &error));
    for (size_t index = 0; index < count; index++) {
        struct record expected = record_of(samples, index, &key, &payload);
        struct record record;
        bool found = false;
        assert_true(run_lookup_find(&lookup, &writer.run, expected.place, expected.key, READ_WHOLE,
                                    &record, &found, &error));
        assert_true(found);
        if (record.has_blob) {
            assert_true(run_file_read_blob(record.blob, &blob, &error));
            record.payload = buffer_slice(&blob);
        }
        assert_true(slice_equal(record.payload, expected.payload));
        assert_int_equal(record.expiry, expected.expiry);
        assert_true(run_lookup_find(&lookup, &writer.run, expected.place, SLICE("absent"),
                                    READ_HEAD, &record, &found, &error));
        assert_false(found);
    }
    size_t files = writer.run.count;
    run_lookup_release(&lookup);
    run_writer_release(&writer);
    shelf_destroy(writer.shelf);
    buffer_release(&key);
    buffer_release(&payload);
    buffer_release(&blob);
    return files;
}

static void test_a_record_may_end_anywhere_around_the_end_of_a_part(void **state) {
    struct sample samples[60];
    for (size_t index = 0; index < COUNT_OF(samples); index++) {
        samples[index] = (struct sample){{0, index}, 8, PART_MAX_LENGTH - 50 + index};
    }
    assert_int_equal(write_and_find(*state, UINT64_MAX, samples, COUNT_OF(samples)), 1);
}

static void test_a_key_and_a_value_may_each_span_parts(void **state) {
    const struct sample samples[] = {
        {{0, 0}, 0, 0},
        {{0, 1}, (size_t)2 * PART_MAX_LENGTH, 1},
        {{0, UINT64_MAX}, PART_MAX_LENGTH - 4, (size_t)3 * PART_MAX_LENGTH},
        {{1, 0}, 8, 8},
    };
    assert_int_equal(write_and_find(*state, UINT64_MAX, samples, COUNT_OF(samples)), 1);
}

static void test_keys_that_share_a_place_are_never_parted(void **state) {
    struct sample samples[90];
    for (size_t index = 0; index < COUNT_OF(samples); index++) {
        samples[index] = (struct sample){{5, index / 30}, 8, index % 30 == 7 ? 400000 : 3000};
    }
    assert_int_equal(write_and_find(*state, 1, samples, COUNT_OF(samples)), 3);
    assert_int_equal(write_and_find(*state, UINT64_MAX, samples, COUNT_OF(samples)), 1);
}

static void test_a_part_is_valid_in_one_place_only(void **state) {
    const struct part_name name = {1, 2, 3, 4};
    const struct part_name others[] = {{0, 2, 3, 4}, {1, 0, 3, 4}, {1, 2, 9, 4}, {1, 2, 3, 0}};
    struct buffer stored = {0};
    struct buffer raw = {0};
    struct error error;
    assert_true(part_seal(7, &name, make_bytes(&raw, 3, 100), 100, &stored));
    assert_true(part_unseal(7, &name, buffer_slice(&stored), &raw, &error));
    assert_int_equal(raw.length, 200);
    assert_memory_equal(raw.data, raw.data + 100, 100);
    assert_false(part_unseal(8, &name, buffer_slice(&stored), &raw, &error));
    for (size_t index = 0; index < COUNT_OF(others); index++) {
        assert_false(part_unseal(7, &others[index], buffer_slice(&stored), &raw, &error));
    }
    for (size_t index = 0; index < stored.length; index++) {
        assert_false(part_unseal(7, &name, slice_of(stored.data, index), &raw, &error));
        stored.data[index] ^= 1;
        assert_false(part_unseal(7, &name, buffer_slice(&stored), &raw, &error));
        stored.data[index] ^= 1;
    }
    buffer_release(&stored);
    buffer_release(&raw);
}

// The ranks in one file of a large run share their top bits.
static void test_the_filter_has_every_place_and_about_one_in_a_hundred_others(void **state) {
    enum {
        COUNT = 50000
    };
    static uint64_t marks[COUNT];
    struct random random = seeded_random();
    struct buffer filter = {0};
    for (unsigned shared_bits = 0; shared_bits <= 16; shared_bits += 8) {
        size_t false_count = 0;
        for (size_t index = 0; index < COUNT; index++) {
            marks[index] = filter_mark((struct place){3, random_next(&random) >> shared_bits});
        }
        filter_build(&filter, marks, COUNT);
        for (size_t index = 0; index < COUNT; index++) {
            struct place other = {3, random_next(&random) >> shared_bits};
            assert_true(filter_may_have(buffer_slice(&filter), marks[index]));
            false_count += filter_may_have(buffer_slice(&filter), filter_mark(other));
        }
        assert_in_range(false_count, COUNT / 200, COUNT * 13 / 1000);
    }
    buffer_release(&filter);
}

static void test_sorting_by_rank_keeps_every_item(void **state) {
    static struct ranked items[2000];
    static uint64_t ranks[COUNT_OF(items)];
    const size_t counts[] = {0, 1, 2, 3, COUNT_OF(items)};
    const uint64_t masks[] = {UINT64_MAX, 0xff, UINT64_C(0xf) << 60, 0};
    struct random random = seeded_random();
    for (size_t round = 0; round < COUNT_OF(counts) * COUNT_OF(masks); round++) {
        size_t count = counts[round % COUNT_OF(counts)];
        bool seen[COUNT_OF(items)] = {0};
        for (size_t index = 0; index < count; index++) {
            ranks[index] = ~(random_next(&random) & masks[round / COUNT_OF(counts)]);
            items[index] = (struct ranked){ranks[index], &ranks[index], (int)index};
        }
        ranked_sort(items, count);
        for (size_t index = 0; index < count; index++) {
            const struct ranked *item = &items[index];
            assert_true(index == 0 || items[index - 1].rank <= item->rank);
            assert_true(item->item == &ranks[item->kind] && item->rank == ranks[item->kind]);
            assert_false(seen[item->kind]);
            seen[item->kind] = true;
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_FOLDER(test_a_record_may_end_anywhere_around_the_end_of_a_part),
        WITH_FOLDER(test_a_key_and_a_value_may_each_span_parts),
        WITH_FOLDER(test_keys_that_share_a_place_are_never_parted),
        cmocka_unit_test(test_a_part_is_valid_in_one_place_only),
        cmocka_unit_test(test_the_filter_has_every_place_and_about_one_in_a_hundred_others),
        cmocka_unit_test(test_sorting_by_rank_keeps_every_item),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
