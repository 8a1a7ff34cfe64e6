#include "engine/types/hash.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/encodings/listpack.h"
#include "engine/types/element_table.h"
#include "engine/types/handle.h"
#include "engine/types/hash_timers.h"
#include "engine/types/hash_triples.h"

enum encoding {
    ENCODING_PAIRS,
    ENCODING_TRIPLES,
    ENCODING_TABLE, // of struct pair
    ENCODING_TIMED_TABLE,
};

// It starts with the table, so that whatever works on a table works on it too.
struct timed_table {
    struct dict table;
    struct hash_timers timers;
};

struct hash {
    struct handle handle;
};

static enum encoding encoding_of(const struct hash *hash) {
    return handle_encoding(hash->handle);
}

static struct listpack *pack_of(const struct hash *hash) {
    return handle_body(hash->handle);
}

static struct dict *table_of(const struct hash *hash) {
    return handle_body(hash->handle);
}

static struct hash_timers *timers_of(const struct hash *hash) {
    return &((struct timed_table *)handle_body(hash->handle))->timers;
}

static bool is_table(const struct hash *hash) {
    return encoding_of(hash) >= ENCODING_TABLE;
}

// The listpack elements of one field.
static size_t stride_of(const struct hash *hash) {
    return encoding_of(hash) == ENCODING_TRIPLES ? TRIPLE_SIZE : 2;
}

struct pair {
    uint32_t field_length;
    uint32_t value_length;
    char bytes[]; // the field, then the value
};

static struct slice pair_field(const void *element) {
    const struct pair *pair = element;
    return slice_of(pair->bytes, pair->field_length);
}

static struct slice pair_value(const struct pair *pair) {
    return slice_of(pair->bytes + pair->field_length, pair->value_length);
}

// Rewrites `pair`, which may move, or makes a new one if it is NULL.
static struct pair *pair_write(struct pair *pair, struct slice field, struct slice value) {
    assert(field.length <= UINT32_MAX && value.length <= UINT32_MAX);
    pair = memory_resize(pair, sizeof *pair + field.length + value.length);
    pair->field_length = (uint32_t)field.length;
    pair->value_length = (uint32_t)value.length;
    if (field.length > 0) {
        memcpy(pair->bytes, field.data, field.length);
    }
    if (value.length > 0) {
        memcpy(pair->bytes + field.length, value.data, value.length);
    }
    return pair;
}

static void table_read(const struct hash *hash, const struct pair *pair, struct hash_item *item) {
    item->field = pair_field(pair);
    item->value = pair_value(pair);
    item->expiry = hash_expiry(hash, item->field);
}

static void add_timers(struct hash *hash) {
    struct timed_table *timed = memory_resize(table_of(hash), sizeof *timed);
    hash_timers_init(&timed->timers, &timed->table.seed);
    hash->handle = handle_of(timed, ENCODING_TIMED_TABLE);
}

static void table_set_expiry(struct hash *hash, struct slice field, int64_t expiry) {
    if (encoding_of(hash) == ENCODING_TABLE && expiry != NO_EXPIRY) {
        add_timers(hash);
    }
    if (encoding_of(hash) == ENCODING_TIMED_TABLE) {
        hash_timers_set(timers_of(hash), field, expiry);
    }
}

static bool table_put(struct dict *table, struct slice field, struct slice value) {
    uint64_t code = dict_hash(table, field);
    void **slot = dict_find_slot(table, field, code);
    if (slot != NULL) {
        *slot = pair_write(*slot, field, value);
        return false;
    }
    dict_insert(table, pair_write(NULL, field, value), code);
    return true;
}

static size_t pack_find(const struct hash *hash, struct slice field) {
    return listpack_find(pack_of(hash), listpack_first(pack_of(hash)), field, stride_of(hash));
}

// Reads the field at `position` and its value. Returns the position of the next field.
static size_t pack_read(const struct listpack *pack, size_t position, struct hash_item *item) {
    item->field = listpack_get(pack, position, &item->field_digits);
    position = listpack_next(pack, position);
    item->value = listpack_get(pack, position, &item->value_digits);
    return listpack_next(pack, position);
}

// As pack_read, for pairs or triples.
static size_t packed_read(const struct hash *hash, size_t position, struct hash_item *item) {
    size_t next = pack_read(pack_of(hash), position, item);
    if (encoding_of(hash) == ENCODING_PAIRS) {
        item->expiry = NO_EXPIRY;
        return next;
    }
    item->expiry = hash_triples_expiry(pack_of(hash), position);
    return listpack_next(pack_of(hash), next);
}

static bool pairs_put(struct listpack **pack, struct slice field, struct slice value) {
    size_t position = listpack_find(*pack, listpack_first(*pack), field, 2);
    if (position != LISTPACK_END) {
        listpack_replace(pack, listpack_next(*pack, position), value);
        return false;
    }
    listpack_append(pack, 2, (struct slice[]){field, value});
    return true;
}

static bool pack_put(struct hash *hash, struct slice field, struct slice value) {
    struct listpack *pack = pack_of(hash);
    bool added = encoding_of(hash) == ENCODING_TRIPLES ? hash_triples_put(&pack, field, value)
                                                       : pairs_put(&pack, field, value);
    hash->handle = handle_of(pack, encoding_of(hash));
    return added;
}

static struct hash *hash_new(void *body, enum encoding encoding) {
    struct hash *hash = memory_allocate(sizeof *hash);
    hash->handle = handle_of(body, encoding);
    return hash;
}

static bool count_fits_listpack(size_t count, const struct encoding_rules *rules) {
    return count <= (size_t)rules->hash_max_listpack_entries;
}

static bool item_fits_listpack(struct slice field, struct slice value,
                               const struct encoding_rules *rules) {
    return size_max(field.length, value.length) <= (size_t)rules->hash_max_listpack_value;
}

static void convert_to_table(struct hash *hash, const struct encoding_rules *rules) {
    struct hash converted = {
        handle_of(element_table_create(pair_field, &rules->seed), ENCODING_TABLE)};
    dict_reserve(table_of(&converted), hash_count(hash));
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        table_put(table_of(&converted), item.field, item.value);
        table_set_expiry(&converted, item.field, item.expiry);
    }
    listpack_free(pack_of(hash));
    *hash = converted;
}

struct hash *hash_create(void) {
    return hash_new(listpack_new(), ENCODING_PAIRS);
}

static struct slice item_field(const void *item) {
    return ((const struct hash_item *)item)->field;
}

// Checks in linear time that the fields of a listpack differ, and finds out whether all its items
// are short enough to stay in it.
static bool check_items(const struct hash *hash, const struct encoding_rules *rules, bool *fit,
                        struct error *error) {
    size_t count = hash_count(hash);
    struct hash_item *items = memory_resize_array(NULL, count, sizeof *items);
    struct dict seen;
    dict_init(&seen, item_field, &rules->seed);
    dict_reserve(&seen, count);
    bool distinct = true;
    *fit = true;
    size_t position = listpack_first(pack_of(hash));
    for (struct hash_item *item = items; distinct && item < items + count; item++) {
        position = packed_read(hash, position, item);
        *fit = *fit && item_fits_listpack(item->field, item->value, rules);
        uint64_t code = dict_hash(&seen, item->field);
        if (dict_find_slot(&seen, item->field, code) == NULL) {
            dict_insert(&seen, item, code);
        } else {
            distinct = error_set(error, ERROR_DAMAGED, "a hash has the field %s twice",
                                 slice_quote(item->field).text);
        }
    }
    dict_clear(&seen, NULL);
    memory_free(items);
    return distinct;
}

static struct hash *adopt_pack(const struct listpack *pack, enum encoding encoding,
                               const struct encoding_rules *rules, struct error *error) {
    struct hash *hash = hash_new(listpack_copy(pack), encoding);
    bool items_fit = false;
    if (!check_items(hash, rules, &items_fit, error)) {
        hash_destroy(hash);
        return NULL;
    }
    if (!items_fit || !count_fits_listpack(hash_count(hash), rules)) {
        convert_to_table(hash, rules);
    }
    return hash;
}

struct hash *hash_from_listpack(struct slice bytes, const struct encoding_rules *rules,
                                struct error *error) {
    const struct listpack *pack = listpack_view(bytes);
    if (listpack_count(pack) % 2 != 0) {
        error_set(error, ERROR_DAMAGED, "the last field of a hash has no value");
        return NULL;
    }
    return adopt_pack(pack, ENCODING_PAIRS, rules, error);
}

struct hash *hash_from_triples(struct slice bytes, const struct encoding_rules *rules) {
    const struct listpack *pack = listpack_view(bytes);
    struct error unused;
    return listpack_count(pack) % TRIPLE_SIZE == 0 &&
                   hash_triples_are_sound(pack, HASH_LATEST_EXPIRY)
               ? adopt_pack(pack, ENCODING_TRIPLES, rules, &unused)
               : NULL;
}

static void release(void *object) {
    struct hash *hash = object;
    if (encoding_of(hash) == ENCODING_TIMED_TABLE) {
        hash_timers_release(timers_of(hash));
    }
    if (is_table(hash)) {
        element_table_destroy(table_of(hash));
    } else {
        listpack_free(pack_of(hash));
    }
}

void hash_destroy(struct hash *hash) {
    release(hash);
    memory_free(hash);
}

void hash_reserve(struct hash *hash, size_t count, const struct encoding_rules *rules) {
    if (!is_table(hash) && !count_fits_listpack(count, rules)) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        element_table_reserve(table_of(hash), count);
    }
}

size_t hash_count(const struct hash *hash) {
    if (is_table(hash)) {
        return dict_count(table_of(hash));
    }
    size_t elements = listpack_count(pack_of(hash));
    return encoding_of(hash) == ENCODING_PAIRS ? elements / 2 : elements / TRIPLE_SIZE;
}

bool hash_get(const struct hash *hash, struct slice field, struct digits *digits,
              struct slice *value) {
    if (is_table(hash)) {
        const struct pair *pair = dict_find(table_of(hash), field);
        if (pair != NULL) {
            *value = pair_value(pair);
        }
        return pair != NULL;
    }
    size_t position = pack_find(hash, field);
    if (position != LISTPACK_END) {
        *value = listpack_get(pack_of(hash), listpack_next(pack_of(hash), position), digits);
    }
    return position != LISTPACK_END;
}

bool hash_put(struct hash *hash, struct slice field, struct slice value,
              const struct encoding_rules *rules) {
    if (!is_table(hash) &&
        !(item_fits_listpack(field, value, rules) &&
          listpack_has_room(pack_of(hash), TRIPLE_SIZE, field.length + value.length + 1))) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        table_set_expiry(hash, field, NO_EXPIRY);
        return table_put(table_of(hash), field, value);
    }
    bool added = pack_put(hash, field, value);
    if (!count_fits_listpack(hash_count(hash), rules)) {
        convert_to_table(hash, rules);
    }
    return added;
}

bool hash_remove(struct hash *hash, struct slice field) {
    if (is_table(hash)) {
        struct pair *removed = dict_remove(table_of(hash), field, dict_hash(table_of(hash), field));
        bool found = removed != NULL;
        memory_free(removed);
        table_set_expiry(hash, field, NO_EXPIRY);
        return found;
    }
    size_t position = pack_find(hash, field);
    if (position != LISTPACK_END) {
        struct listpack *pack = pack_of(hash);
        listpack_delete(&pack, position, stride_of(hash));
        hash->handle = handle_of(pack, encoding_of(hash));
    }
    return position != LISTPACK_END;
}

int64_t hash_expiry(const struct hash *hash, struct slice field) {
    if (encoding_of(hash) == ENCODING_TRIPLES) {
        return hash_triples_expiry(pack_of(hash), pack_find(hash, field));
    }
    return encoding_of(hash) == ENCODING_TIMED_TABLE ? hash_timers_get(timers_of(hash), field)
                                                     : NO_EXPIRY;
}

void hash_set_expiry(struct hash *hash, struct slice field, int64_t expiry,
                     const struct encoding_rules *rules) {
    if (expiry != NO_EXPIRY) {
        expiry = expiry < 1 ? 1 : expiry > HASH_LATEST_EXPIRY ? HASH_LATEST_EXPIRY : expiry;
    }
    size_t count = hash_count(hash);
    if (!is_table(hash) && !listpack_has_room(pack_of(hash), count, count * sizeof expiry)) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        table_set_expiry(hash, field, expiry);
        return;
    }
    if (encoding_of(hash) == ENCODING_PAIRS) {
        hash->handle = handle_of(hash_triples_from_pairs(pack_of(hash)), ENCODING_TRIPLES);
    }
    struct listpack *pack = pack_of(hash);
    hash_triples_set_expiry(&pack, pack_find(hash, field), expiry);
    hash->handle = handle_of(pack, ENCODING_TRIPLES);
}

int64_t hash_earliest_expiry(const struct hash *hash) {
    if (encoding_of(hash) == ENCODING_TRIPLES) {
        return hash_triples_expiry(pack_of(hash), listpack_first(pack_of(hash)));
    }
    struct slice field;
    return encoding_of(hash) == ENCODING_TIMED_TABLE ? hash_timers_earliest(timers_of(hash), &field)
                                                     : NO_EXPIRY;
}

struct slice hash_earliest_field(const struct hash *hash, struct digits *digits) {
    assert(hash_has_expiries(hash));
    if (encoding_of(hash) == ENCODING_TRIPLES) {
        return listpack_get(pack_of(hash), listpack_first(pack_of(hash)), digits);
    }
    struct slice field = {0};
    hash_timers_earliest(timers_of(hash), &field);
    return field;
}

size_t hash_count_expiring_before(const struct hash *hash, int64_t time) {
    if (encoding_of(hash) == ENCODING_TRIPLES) {
        return hash_triples_count_before(pack_of(hash), time);
    }
    return encoding_of(hash) == ENCODING_TIMED_TABLE
               ? hash_timers_count_before(timers_of(hash), time)
               : 0;
}

void hash_random(const struct hash *hash, struct random *random, struct hash_item *item) {
    if (is_table(hash)) {
        table_read(hash, dict_random(table_of(hash), random), item);
    } else {
        size_t index = random_below(random, hash_count(hash));
        packed_read(hash, listpack_seek(pack_of(hash), stride_of(hash) * index), item);
    }
}

struct hash_iterator hash_iterate(const struct hash *hash) {
    if (is_table(hash)) {
        return (struct hash_iterator){.hash = hash, .table = dict_iterate(table_of(hash))};
    }
    return (struct hash_iterator){.hash = hash, .position = listpack_first(pack_of(hash))};
}

bool hash_next(struct hash_iterator *iterator, struct hash_item *item) {
    if (is_table(iterator->hash)) {
        const struct pair *pair = dict_next(&iterator->table);
        if (pair != NULL) {
            table_read(iterator->hash, pair, item);
        }
        return pair != NULL;
    }
    if (iterator->position == LISTPACK_END) {
        return false;
    }
    iterator->position = packed_read(iterator->hash, iterator->position, item);
    return true;
}

static void scan_pair(void *context, void *pair) {
    const struct element_scan *scan = context;
    scan->visit(scan->context, pair_field(pair), pair_value(pair));
}

uint64_t hash_scan(const struct hash *hash, uint64_t cursor, element_visit_function *visit,
                   void *context) {
    if (is_table(hash)) {
        return dict_scan(table_of(hash), cursor, scan_pair, &(struct element_scan){visit, context});
    }
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        visit(context, item.field, item.value);
    }
    return 0;
}

static bool as_pack(const struct hash *hash, enum encoding encoding, struct slice *bytes) {
    if (encoding_of(hash) == encoding) {
        *bytes = listpack_bytes(pack_of(hash));
    }
    return encoding_of(hash) == encoding;
}

bool hash_as_listpack(const struct hash *hash, struct slice *bytes) {
    return as_pack(hash, ENCODING_PAIRS, bytes);
}

bool hash_as_triples(const struct hash *hash, struct slice *bytes) {
    return as_pack(hash, ENCODING_TRIPLES, bytes);
}

static void destroy(void *object) {
    hash_destroy(object);
}

static void *copy_pair(const void *pair) {
    return pair_write(NULL, pair_field(pair), pair_value(pair));
}

static void *copy(const void *object) {
    const struct hash *hash = object;
    if (!is_table(hash)) {
        return hash_new(listpack_copy(pack_of(hash)), encoding_of(hash));
    }
    struct hash *copied = hash_new(element_table_copy(table_of(hash), copy_pair), ENCODING_TABLE);
    if (hash_has_expiries(hash)) {
        add_timers(copied);
        hash_timers_copy(timers_of(hash), timers_of(copied));
    }
    return copied;
}

static const char *encoding_name(const void *object) {
    const struct hash *hash = object;
    if (is_table(hash)) {
        return "hashtable";
    }
    return encoding_of(hash) == ENCODING_TRIPLES ? "listpackex" : "listpack";
}

static size_t allocation_count(const void *object) {
    const struct hash *hash = object;
    return is_table(hash) ? dict_count(table_of(hash)) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct hash *hash = object;
    size_t timers = encoding_of(hash) == ENCODING_TIMED_TABLE
                        ? hash_timers_memory(timers_of(hash), samples)
                        : 0;
    return timers + (is_table(hash) ? element_table_memory(table_of(hash), samples)
                                    : memory_size_of(pack_of(hash)));
}

static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct hash *hash = object;
    return element_table_prefetch(is_table(hash) ? table_of(hash) : NULL, count, hints);
}

const struct value_class hash_class = {
    .name = "hash",
    .destroy = destroy,
    .release = release,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
    .prefetch = prefetch,
};
