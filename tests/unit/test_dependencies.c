#include "storage/wal/dependencies.h"

#include "engine/base/memory.h"
#include "engine/ports.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

enum {
    KEY_COUNT = 3000
};

struct model {
    struct random random;
    uint64_t stride; // between fingerprints
    uint64_t lsn;
    uint64_t keyspace_lsn;
    uint64_t key_lsns[KEY_COUNT];
    struct dependencies dependencies;
};

// These two return what the reply has to wait for.
static uint64_t read_something(struct model *model) {
    if (random_below(&model->random, 100) == 0) {
        dependencies_read(&model->dependencies, WHOLE_KEYSPACE);
        return model->lsn;
    }
    size_t key = random_below(&model->random, KEY_COUNT);
    dependencies_read(&model->dependencies, 1 + key * model->stride);
    return size_max(model->key_lsns[key], model->keyspace_lsn);
}

static uint64_t write_something(struct model *model) {
    if (random_below(&model->random, 20000) == 0) {
        dependencies_wrote(&model->dependencies, WHOLE_KEYSPACE, ++model->lsn);
        return model->keyspace_lsn = model->lsn;
    }
    size_t key = random_below(&model->random, KEY_COUNT);
    dependencies_wrote(&model->dependencies, 1 + key * model->stride, ++model->lsn);
    return model->key_lsns[key] = model->lsn;
}

static void run_command(struct model *model, bool writes, bool is_exact) {
    uint64_t released = model->dependencies.released_lsn;
    uint64_t expected = released;
    for (uint64_t reads = random_below(&model->random, writes ? 2 : 4); reads > 0; reads--) {
        expected = size_max(expected, read_something(model));
    }
    expected = writes ? write_something(model) : expected;
    uint64_t needed = size_max(released, dependencies_needed(&model->dependencies));
    assert_in_range(needed, expected, is_exact ? expected : model->lsn);
    dependencies_reset(&model->dependencies);
}

// Phases of nothing but writes overflow the queue.
static void run_commands(uint64_t stride, bool is_exact) {
    struct model *model = memory_allocate_zeroed(1, sizeof *model);
    model->random = seeded_random();
    model->stride = stride;
    model->dependencies.is_exact = is_exact;
    for (size_t round = 0; round < seeded_rounds(200000); round++) {
        bool only_writes = round / (3 * (size_t)DEPENDENCY_QUEUE_SIZE) % 2 == 0;
        uint64_t released = model->dependencies.released_lsn;
        run_command(model, only_writes || random_below(&model->random, 2) == 0,
                    stride == 1 || is_exact);
        if (random_below(&model->random, 2000) == 0) {
            released += random_below(&model->random, model->lsn - released + 1);
            dependencies_advance(&model->dependencies, released);
        }
    }
    dependencies_release(&model->dependencies);
    memory_free(model);
}

static void a_reply_waits_for_the_writes_that_it_has_seen_and_no_others(void **state) {
    run_commands(1, false);
}

static void keys_that_share_a_slot_never_go_ahead_of_a_write(void **state) {
    run_commands(DEPENDENCY_SLOTS / 1024, false);
}

static void an_exact_table_tells_keys_of_one_slot_apart(void **state) {
    run_commands(DEPENDENCY_SLOTS * UINT64_C(7919) + DEPENDENCY_SLOTS / 16, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reply_waits_for_the_writes_that_it_has_seen_and_no_others),
        cmocka_unit_test(keys_that_share_a_slot_never_go_ahead_of_a_write),
        cmocka_unit_test(an_exact_table_tells_keys_of_one_slot_apart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
