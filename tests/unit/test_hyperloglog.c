// The HyperLogLog's two encodings against a plain array of registers.
#include "tests/unit/unit.h"

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "engine/base/murmur.h"
#include "engine/types/hyperloglog.h"
#include "tests/unit/seeded.h"

// SMHasher's verification: hash keys of 0 to 255 bytes, then hash those hashes.
static void the_hash_is_murmur64a(void **state) {
    char key[256];
    char hashes[256][8];
    for (size_t length = 0; length < 256; length++) {
        key[length] = (char)length;
        store_little(hashes[length], 8, murmur64a(slice_of(key, length), 256 - length));
    }
    assert_int_equal((uint32_t)murmur64a(slice_of(hashes, sizeof hashes), 0), 0x1f0d3804);
}

static bool raise_model(struct registers *model, struct register_update update) {
    bool raised = update.value > model->values[update.index];
    if (raised) {
        model->values[update.index] = update.value;
    }
    return raised;
}

static void dense_merges_agree_with_every_instruction_set(void **state) {
    struct random random = seeded_random();
    struct registers stored;
    struct registers other;
    for (size_t index = 0; index < REGISTER_COUNT; index++) {
        stored.values[index] = (uint8_t)random_below(&random, REGISTER_MAX_VALUE + 1);
        other.values[index] = (uint8_t)random_below(&random, REGISTER_MAX_VALUE + 1);
    }
    char *dense = memory_allocate(DENSE_REGISTERS_SIZE);
    registers_dense_pack(dense, &stored);
    struct registers expected = other;
    for (size_t index = 0; index < REGISTER_COUNT; index++) {
        raise_model(&expected, (struct register_update){index, stored.values[index]});
    }
    for (enum instruction_set set = 0; set <= processor_instructions(); set++) {
        struct registers maximum = other;
        registers_dense_merge(dense, &maximum, set);
        assert_memory_equal(&maximum, &expected, sizeof expected);
    }
    memory_free(dense);
}

// Often in a crowded corner, where runs split and join.
static struct register_update random_update(struct random *random) {
    const size_t spreads[] = {40, 400, REGISTER_COUNT};
    size_t index = random_below(random, RANDOM_CHOICE(random, spreads));
    uint64_t highest = random_below(random, 300) == 0 ? 40 : 3;
    return (struct register_update){
        .index = random_below(random, 2) == 0 ? index : REGISTER_COUNT - 1 - index,
        .value = (uint8_t)(1 + random_below(random, highest)),
    };
}

static void a_draft_holds_the_registers_of_the_model_within_its_limit(void **state) {
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(40); round++) {
        size_t limit = HYPERLOGLOG_EMPTY.length + random_below(&random, 1500);
        struct registers model = {0};
        struct hyperloglog_draft draft;
        hyperloglog_draft_init(&draft, HYPERLOGLOG_EMPTY, limit);
        for (size_t step = 0; step < 1000; step++) {
            struct register_update update = random_update(&random);
            draft.raised = false;
            assert_true(hyperloglog_draft_raise(&draft, update));
            assert_int_equal(draft.raised, raise_model(&model, update));
            struct slice bytes = buffer_slice(&draft.bytes);
            assert_true(hyperloglog_is_valid(bytes));
            assert_true(hyperloglog_is_dense(bytes) || bytes.length <= limit);
        }
        struct registers actual = {0};
        assert_true(hyperloglog_merge(buffer_slice(&draft.bytes), &actual));
        assert_memory_equal(&actual, &model, sizeof model);
        buffer_release(&draft.bytes);
    }
}

static void resuming_a_search_gives_the_same_bytes_as_starting_over(void **state) {
    struct random random = seeded_random();
    struct hyperloglog_draft resumed;
    struct hyperloglog_draft restarted;
    hyperloglog_draft_init(&resumed, HYPERLOGLOG_EMPTY, SIZE_MAX);
    hyperloglog_draft_init(&restarted, HYPERLOGLOG_EMPTY, SIZE_MAX);
    size_t index = 0;
    for (size_t step = 0; step < 5000; step++) {
        index = (index + random_below(&random, 4)) % 2000;
        struct register_update update = {index, (uint8_t)(1 + random_below(&random, 2))};
        restarted.editor.resume = (struct sparse_position){0};
        assert_true(hyperloglog_draft_raise(&resumed, update));
        assert_true(hyperloglog_draft_raise(&restarted, update));
        assert_slice_equal(buffer_slice(&resumed.bytes), buffer_slice(&restarted.bytes));
    }
    buffer_release(&resumed.bytes);
    buffer_release(&restarted.bytes);
}

static void runs_that_do_not_add_up_are_corrupt(void **state) {
    const struct slice samples[] = {
        SLICE(""),         SLICE("\x7f"),         SLICE("\x7f\xfe"),     SLICE("\x7f\xff\x00"),
        SLICE("\x00\x7f"), SLICE("\x7f\xfe\x81"), SLICE("\x7f\xff\x7f"), SLICE("\x7f\xff\x83"),
    };
    struct registers registers = {0};
    for (size_t index = 0; index < COUNT_OF(samples); index++) {
        assert_false(registers_sparse_merge(samples[index], &registers));
    }
    assert_true(registers_sparse_merge(SLICE("\x7f\xfe\x80"), &registers));
}

static void an_update_never_makes_corrupt_runs_look_valid(void **state) {
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(2000); round++) {
        struct hyperloglog_draft draft;
        hyperloglog_draft_init(&draft, HYPERLOGLOG_EMPTY, 60);
        draft.bytes.length = HYPERLOGLOG_HEADER_SIZE;
        for (size_t count = random_below(&random, 40); count > 0; count--) {
            buffer_append_byte(&draft.bytes, (uint8_t)random_next(&random));
        }
        struct registers registers = {0};
        bool was_valid = hyperloglog_merge(buffer_slice(&draft.bytes), &registers);
        for (size_t step = 0; step < 20; step++) {
            assert_true(hyperloglog_draft_raise(&draft, random_update(&random)) || !was_valid);
        }
        assert_int_equal(hyperloglog_merge(buffer_slice(&draft.bytes), &registers), was_valid);
        buffer_release(&draft.bytes);
    }
}

static void the_estimate_is_zero_when_empty_and_saturates_when_full(void **state) {
    struct registers registers = {0};
    assert_int_equal(registers_estimate(&registers), 0);
    for (int value = 50; value <= REGISTER_MAX_VALUE; value++) {
        memset(&registers, value, sizeof registers);
        assert_int_equal(registers_estimate(&registers), INT64_MAX);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_hash_is_murmur64a),
        cmocka_unit_test(dense_merges_agree_with_every_instruction_set),
        cmocka_unit_test(a_draft_holds_the_registers_of_the_model_within_its_limit),
        cmocka_unit_test(resuming_a_search_gives_the_same_bytes_as_starting_over),
        cmocka_unit_test(runs_that_do_not_add_up_are_corrupt),
        cmocka_unit_test(an_update_never_makes_corrupt_runs_look_valid),
        cmocka_unit_test(the_estimate_is_zero_when_empty_and_saturates_when_full),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
