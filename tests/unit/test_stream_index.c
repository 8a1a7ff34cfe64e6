#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/types/stream_index.h"
#include "tests/unit/seeded.h"

// Enough for a tree of three levels.
enum {
    SLOTS = 6000,
    NONE = -1,
};

// The model: which slots are in the index. An item's value points to its slot.
struct model {
    struct stream_index index;
    bool present[SLOTS];
    size_t count;
};

// Ascends with the slot, and reaches both ends of the range.
static struct stream_id id_of(int slot) {
    static const uint64_t sequences[] = {0, 1, UINT64_MAX};
    uint64_t step = (uint64_t)slot / 3;
    return (struct stream_id){slot < SLOTS / 2 ? step : UINT64_MAX - (SLOTS / 3 - 1 - step),
                              sequences[slot % 3]};
}

static int nearest(const struct model *model, int slot, int direction) {
    while (slot >= 0 && slot < SLOTS && !model->present[slot]) {
        slot += direction;
    }
    return slot >= 0 && slot < SLOTS ? slot : NONE;
}

static void assert_item(const struct model *model, const struct stream_item *item, int slot) {
    assert_ptr_equal(item != NULL ? item->value : NULL,
                     slot != NONE ? &model->present[slot] : NULL);
    assert_true(item == NULL || stream_id_equal(item->id, id_of(slot)));
}

static void assert_lookups(const struct model *model, int slot) {
    const struct stream_index *index = &model->index;
    struct stream_id id = id_of(slot);
    assert_item(model, stream_index_find(index, id), model->present[slot] ? slot : NONE);
    assert_item(model, stream_index_at_or_after(index, id), nearest(model, slot, 1));
    assert_item(model, stream_index_at_or_before(index, id), nearest(model, slot, -1));
    assert_item(model, stream_index_after(index, id), nearest(model, slot + 1, 1));
    assert_item(model, stream_index_before(index, id), nearest(model, slot - 1, -1));
}

static void set_slot(struct model *model, int slot, bool present) {
    if (!present) {
        assert_ptr_equal(stream_index_remove(&model->index, id_of(slot)),
                         model->present[slot] ? &model->present[slot] : NULL);
    } else if (!model->present[slot]) {
        stream_index_insert(&model->index, id_of(slot), &model->present[slot]);
    }
    model->count += (size_t)present - (size_t)model->present[slot];
    model->present[slot] = present;
    assert_int_equal(model->index.count, model->count);
}

static void random_changes_agree_with_the_model(void **state) {
    static const uint64_t fill_percentages[] = {90, 50, 2, 100, 20, 0};
    struct random random = seeded_random();
    struct model model = {0};
    for (size_t phase = 0; phase < seeded_rounds(COUNT_OF(fill_percentages)); phase++) {
        uint64_t percentage = fill_percentages[phase % COUNT_OF(fill_percentages)];
        for (int step = 0; step < 4 * SLOTS; step++) {
            set_slot(&model, (int)random_below(&random, SLOTS),
                     random_below(&random, 100) < percentage);
            assert_lookups(&model, (int)random_below(&random, SLOTS));
        }
        assert_lookups(&model, 0);
        assert_lookups(&model, SLOTS - 1);
        assert_in_range(stream_index_page_count(&model.index), 0, model.count / 10 + 5);
    }
    stream_index_clear(&model.index, NULL);
}

static void a_queue_fills_its_pages_and_leaves_none_behind(void **state) {
    struct model model = {0};
    for (int slot = 0; slot < SLOTS; slot++) {
        set_slot(&model, slot, true);
    }
    assert_in_range(stream_index_memory(&model.index), SLOTS * 24, SLOTS * 26);
    for (int slot = 0; slot < SLOTS; slot++) {
        assert_item(&model, stream_index_first(&model.index), slot);
        assert_item(&model, stream_index_last(&model.index), SLOTS - 1);
        set_slot(&model, slot, false);
    }
    assert_int_equal(stream_index_page_count(&model.index), 0);
}

static void descending_insertions_keep_pages_half_full(void **state) {
    struct model model = {0};
    for (int slot = SLOTS - 1; slot >= 0; slot--) {
        set_slot(&model, slot, true);
    }
    for (int slot = 0; slot < SLOTS; slot++) {
        assert_lookups(&model, slot);
    }
    assert_in_range(stream_index_memory(&model.index), SLOTS * 24, SLOTS * 52);
    stream_index_clear(&model.index, NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_agree_with_the_model),
        cmocka_unit_test(a_queue_fills_its_pages_and_leaves_none_behind),
        cmocka_unit_test(descending_insertions_keep_pages_half_full),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
