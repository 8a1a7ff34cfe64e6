// The stream type against a plain array, also through its RDB form.
#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"
#include "engine/types/stream.h"
#include "tests/unit/seeded.h"

enum {
    MAX_ENTRIES = 300,
    MAX_FIELDS = 70,
};

struct record {
    struct stream_id id;
    uint64_t seed; // of its fields
};

struct model {
    struct stream *stream;
    struct encoding_rules rules;
    struct random random;
    size_t count;
    struct record records[MAX_ENTRIES];
};

// Mostly the same names, so that entries both share those of their node and have their own.
static size_t pairs_of(uint64_t seed, struct slice *pairs) {
    static const char *const words[] = {"", "a", "0", "-7", "007", "9223372036854775807", "text"};
    static const size_t counts[] = {1, 2, 2, 2, 2, 2, 3, MAX_FIELDS};
    struct random random = {seed};
    size_t count = RANDOM_CHOICE(&random, counts);
    bool usual_names = random_below(&random, 4) > 0;
    for (size_t index = 0; index < 2 * count; index++) {
        pairs[index] = slice_of_text(index % 2 == 0 && usual_names ? words[index % COUNT_OF(words)]
                                                                   : RANDOM_CHOICE(&random, words));
    }
    return count;
}

static void assert_entry(const struct stream_entry *entry, const struct record *record) {
    struct slice pairs[2 * MAX_FIELDS] = {0};
    size_t count = pairs_of(record->seed, pairs);
    assert_true(stream_id_equal(entry->id, record->id));
    struct stream_fields fields = stream_entry_fields(entry);
    for (size_t index = 0; index < count; index++) {
        assert_true(stream_fields_next(&fields));
        assert_slice_equal(fields.field, pairs[2 * index]);
        assert_slice_equal(fields.value, pairs[2 * index + 1]);
    }
    assert_false(stream_fields_next(&fields));
}

static void assert_content(const struct model *model, const struct stream *stream) {
    struct stream_entry entry;
    size_t index = 0;
    for (bool found = stream_at_or_after(stream, STREAM_ID_MIN, &entry); found;
         found = stream_next(stream, &entry)) {
        assert_true(index < model->count);
        assert_entry(&entry, &model->records[index++]);
    }
    assert_int_equal(index, model->count);
    for (bool found = stream_at_or_before(stream, STREAM_ID_MAX, &entry); found;
         found = stream_previous(stream, &entry)) {
        assert_true(index > 0);
        assert_entry(&entry, &model->records[--index]);
    }
    assert_int_equal(index, 0);
    assert_int_equal(stream->summary.length, model->count);
    assert_true(stream_id_equal(stream->summary.first_id,
                                model->count > 0 ? model->records[0].id : STREAM_ID_MIN));
}

// How many records are below `id`.
static size_t rank_of(const struct model *model, struct stream_id id) {
    size_t rank = 0;
    while (rank < model->count && stream_id_less(model->records[rank].id, id)) {
        rank++;
    }
    return rank;
}

static bool is_at(const struct model *model, size_t rank, struct stream_id id) {
    return rank < model->count && stream_id_equal(model->records[rank].id, id);
}

// That of one of the first `span` entries, or one beside it.
static struct stream_id some_id(struct model *model, size_t span) {
    span = size_min(span, model->count);
    struct stream_id id =
        span > 0 ? model->records[random_below(&model->random, span)].id : STREAM_ID_MIN;
    uint64_t roll = random_below(&model->random, 4);
    (void)(roll == 0 ? stream_id_increment(&id) : roll == 1 && stream_id_decrement(&id));
    return id;
}

static void forget(struct model *model, size_t first, size_t count) {
    model->count -= count;
    memmove(&model->records[first], &model->records[first + count],
            (model->count - first) * sizeof *model->records);
}

static void append(struct model *model) {
    struct record record = {model->stream->summary.last_id, random_next(&model->random)};
    assert_true(stream_id_increment(&record.id));
    if (random_below(&model->random, 3) == 0) {
        record.id.milliseconds += 1 + random_below(&model->random, UINT64_C(1) << 40);
        record.id.sequence = random_next(&model->random);
    }
    struct slice pairs[2 * MAX_FIELDS];
    stream_append(model->stream, record.id, pairs_of(record.seed, pairs), pairs, &model->rules);
    model->records[model->count++] = record;
}

static void delete_one(struct model *model) {
    struct stream_id id = some_id(model, MAX_ENTRIES);
    size_t rank = rank_of(model, id);
    assert_int_equal(stream_delete(model->stream, id), is_at(model, rank, id));
    forget(model, rank, is_at(model, rank, id));
}

// As XSETID can, so that new entries come after deleted ones with higher ids.
static void delete_last_and_step_back(struct model *model) {
    if (model->count >= 2) {
        assert_true(stream_delete(model->stream, model->records[--model->count].id));
        model->stream->summary.last_id = model->records[model->count - 1].id;
    }
}

static void trim(struct model *model) {
    struct stream_trim trim = {.max_length = INT64_MAX,
                               .whole_nodes_only = random_below(&model->random, 2) == 0};
    size_t due = size_min(model->count, random_below(&model->random, 12));
    if (random_below(&model->random, 2) == 0) {
        trim.max_length = (int64_t)(model->count - due);
    } else {
        trim.min_id = some_id(model, 12);
        due = rank_of(model, trim.min_id);
    }
    size_t removed = (size_t)stream_trim(model->stream, &trim);
    assert_in_range(removed, trim.whole_nodes_only ? 0 : due, due);
    if (removed < due) {
        const struct stream_item *first = stream_index_first(&model->stream->nodes);
        assert_true(removed + stream_node_live_count(first->value) > due);
    }
    forget(model, 0, removed);
}

static void seek(struct model *model) {
    struct stream_id id = some_id(model, MAX_ENTRIES);
    size_t rank = rank_of(model, id);
    size_t up_to = rank + is_at(model, rank, id);
    struct stream_entry entry;
    assert_int_equal(stream_at_or_after(model->stream, id, &entry), rank < model->count);
    if (rank < model->count) {
        assert_entry(&entry, &model->records[rank]);
    }
    assert_int_equal(stream_at_or_before(model->stream, id, &entry), up_to > 0);
    if (up_to > 0) {
        assert_entry(&entry, &model->records[up_to - 1]);
    }
}

// The model goes on with a copy of what the RDB bytes gave.
static void reload(struct model *model) {
    struct entry *entry = entry_new_object(SLICE("s"), VALUE_STREAM, model->stream, NO_EXPIRY);
    struct buffer bytes = {0};
    uint8_t type = rdb_value_encode_compressed(entry, &bytes);
    struct error error;
    struct entry *loaded =
        rdb_value_decode(type, buffer_slice(&bytes), SLICE("s"), NO_EXPIRY, &model->rules, &error);
    assert_non_null(loaded);
    struct stream *copy = stream_class.copy(entry_object(loaded));
    assert_memory_equal(&copy->summary, &model->stream->summary, sizeof copy->summary);
    model->stream = copy;
    entry_free(loaded);
    entry_free(entry);
    buffer_release(&bytes);
}

static void random_changes_agree_with_the_model(void **state) {
    static const int64_t node_entries[] = {0, 1, 3, 100};
    static const int64_t node_bytes[] = {0, 50, 4096};
    static void (*const changes[])(struct model *) = {delete_one, delete_one, delete_one,
                                                      delete_last_and_step_back, trim};
    struct model model = {.stream = stream_create(), .random = seeded_random()};
    for (size_t phase = 0; phase < seeded_rounds(60); phase++) {
        model.rules.stream_node_max_entries = RANDOM_CHOICE(&model.random, node_entries);
        model.rules.stream_node_max_bytes = RANDOM_CHOICE(&model.random, node_bytes);
        uint64_t growth = 40 + random_below(&model.random, 55);
        for (int step = 0; step < 300; step++) {
            bool grows = model.count < MAX_ENTRIES && random_below(&model.random, 100) < growth;
            (grows ? append : RANDOM_CHOICE(&model.random, changes))(&model);
            seek(&model);
        }
        assert_content(&model, model.stream);
        reload(&model);
        assert_content(&model, model.stream);
    }
    stream_destroy(model.stream);
}

static void an_id_steps_across_its_halves_and_stops_at_the_ends(void **state) {
    struct stream_id id = {1, UINT64_MAX};
    struct stream_id_text text;
    assert_true(stream_id_increment(&id));
    assert_slice_equal(stream_id_format(id, &text), SLICE("2-0"));
    assert_true(stream_id_decrement(&id));
    assert_slice_equal(stream_id_format(id, &text), SLICE("1-18446744073709551615"));
    assert_true(stream_id_parse(stream_id_format(STREAM_ID_MAX, &text), 0, &id));
    assert_false(stream_id_increment(&id));
    assert_true(stream_id_equal(id, STREAM_ID_MAX));
    assert_false(stream_id_decrement(&STREAM_ID_MIN));
    assert_false(stream_id_parse(SLICE("18446744073709551616"), 0, &id));
    assert_false(stream_id_parse(SLICE("1-18446744073709551616"), 0, &id));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_agree_with_the_model),
        cmocka_unit_test(an_id_steps_across_its_halves_and_stops_at_the_ends),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
