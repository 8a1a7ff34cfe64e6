#include "engine/types/hash.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/encodings/listpack.h"
#include "engine/types/element_table.h"
#include "engine/types/hash_timers.h"
#include "engine/types/hash_triples.h"

enum encoding {
    ENCODING_PAIRS,
    ENCODING_TRIPLES,
    ENCODING_TABLE,
    ENCODING_TIMED_TABLE,
};

// It starts with the table, so that whatever works on a table works on it too.
struct timed_table {
    struct dict table;
    struct hash_timers timers;
};

struct hash {
    union {
        struct listpack *pack;
        struct dict *table; // of struct pair
        struct timed_table *timed;
    };
    enum encoding encoding;
};

static_assert(sizeof(struct hash) <= 16, "expiries must not make every hash larger");

static bool is_table(const struct hash *hash) {
    return hash->encoding >= ENCODING_TABLE;
}

// The listpack elements of one field.
static size_t stride_of(const struct hash *hash) {
    return hash->encoding == ENCODING_TRIPLES ? TRIPLE_SIZE : 2;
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
    hash->timed = memory_resize(hash->table, sizeof *hash->timed);
    hash->encoding = ENCODING_TIMED_TABLE;
    hash_timers_init(&hash->timed->timers, &hash->table->seed);
}

static void table_set_expiry(struct hash *hash, struct slice field, int64_t expiry) {
    if (hash->encoding == ENCODING_TABLE && expiry != NO_EXPIRY) {
        add_timers(hash);
    }
    if (hash->encoding == ENCODING_TIMED_TABLE) {
        hash_timers_set(&hash->timed->timers, field, expiry);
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
    return listpack_find(hash->pack, listpack_first(hash->pack), field, stride_of(hash));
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
    size_t next = pack_read(hash->pack, position, item);
    if (hash->encoding == ENCODING_PAIRS) {
        item->expiry = NO_EXPIRY;
        return next;
    }
    item->expiry = hash_triples_expiry(hash->pack, position);
    return listpack_next(hash->pack, next);
}

static bool pack_put(struct hash *hash, struct slice field, struct slice value) {
    struct listpack **pack = &hash->pack;
    if (hash->encoding == ENCODING_TRIPLES) {
        return hash_triples_put(pack, field, value);
    }
    size_t position = pack_find(hash, field);
    if (position != LISTPACK_END) {
        listpack_replace(pack, listpack_next(*pack, position), value);
        return false;
    }
    listpack_append(pack, 2, (struct slice[]){field, value});
    return true;
}

static struct hash *hash_new(struct listpack *pack, enum encoding encoding) {
    struct hash *hash = memory_allocate(sizeof *hash);
    *hash = (struct hash){.pack = pack, .encoding = encoding};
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
    struct hash converted = {.table = element_table_create(pair_field, &rules->seed),
                             .encoding = ENCODING_TABLE};
    dict_reserve(converted.table, hash_count(hash));
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        table_put(converted.table, item.field, item.value);
        table_set_expiry(&converted, item.field, item.expiry);
    }
    listpack_free(hash->pack);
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
    size_t position = listpack_first(hash->pack);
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

void hash_destroy(struct hash *hash) {
    if (hash->encoding == ENCODING_TIMED_TABLE) {
        hash_timers_release(&hash->timed->timers);
    }
    if (is_table(hash)) {
        element_table_destroy(hash->table);
    } else {
        listpack_free(hash->pack);
    }
    memory_free(hash);
}

void hash_reserve(struct hash *hash, size_t count, const struct encoding_rules *rules) {
    if (!is_table(hash) && !count_fits_listpack(count, rules)) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        element_table_reserve(hash->table, count);
    }
}

size_t hash_count(const struct hash *hash) {
    if (is_table(hash)) {
        return dict_count(hash->table);
    }
    size_t elements = listpack_count(hash->pack);
    return hash->encoding == ENCODING_PAIRS ? elements / 2 : elements / TRIPLE_SIZE;
}

bool hash_get(const struct hash *hash, struct slice field, struct digits *digits,
              struct slice *value) {
    if (is_table(hash)) {
        const struct pair *pair = dict_find(hash->table, field);
        if (pair != NULL) {
            *value = pair_value(pair);
        }
        return pair != NULL;
    }
    size_t position = pack_find(hash, field);
    if (position != LISTPACK_END) {
        *value = listpack_get(hash->pack, listpack_next(hash->pack, position), digits);
    }
    return position != LISTPACK_END;
}

bool hash_put(struct hash *hash, struct slice field, struct slice value,
              const struct encoding_rules *rules) {
    if (!is_table(hash) &&
        !(item_fits_listpack(field, value, rules) &&
          listpack_has_room(hash->pack, TRIPLE_SIZE, field.length + value.length + 1))) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        table_set_expiry(hash, field, NO_EXPIRY);
        return table_put(hash->table, field, value);
    }
    bool added = pack_put(hash, field, value);
    if (!count_fits_listpack(hash_count(hash), rules)) {
        convert_to_table(hash, rules);
    }
    return added;
}

bool hash_remove(struct hash *hash, struct slice field) {
    if (is_table(hash)) {
        struct pair *removed = dict_remove(hash->table, field, dict_hash(hash->table, field));
        bool found = removed != NULL;
        memory_free(removed);
        table_set_expiry(hash, field, NO_EXPIRY);
        return found;
    }
    size_t position = pack_find(hash, field);
    if (position != LISTPACK_END) {
        listpack_delete(&hash->pack, position, stride_of(hash));
    }
    return position != LISTPACK_END;
}

int64_t hash_expiry(const struct hash *hash, struct slice field) {
    if (hash->encoding == ENCODING_TRIPLES) {
        return hash_triples_expiry(hash->pack, pack_find(hash, field));
    }
    return hash->encoding == ENCODING_TIMED_TABLE ? hash_timers_get(&hash->timed->timers, field)
                                                  : NO_EXPIRY;
}

void hash_set_expiry(struct hash *hash, struct slice field, int64_t expiry,
                     const struct encoding_rules *rules) {
    if (expiry != NO_EXPIRY) {
        expiry = expiry < 1 ? 1 : expiry > HASH_LATEST_EXPIRY ? HASH_LATEST_EXPIRY : expiry;
    }
    size_t count = hash_count(hash);
    if (!is_table(hash) && !listpack_has_room(hash->pack, count, count * sizeof expiry)) {
        convert_to_table(hash, rules);
    }
    if (is_table(hash)) {
        table_set_expiry(hash, field, expiry);
        return;
    }
    if (hash->encoding == ENCODING_PAIRS) {
        hash->pack = hash_triples_from_pairs(hash->pack);
        hash->encoding = ENCODING_TRIPLES;
    }
    hash_triples_set_expiry(&hash->pack, pack_find(hash, field), expiry);
}

int64_t hash_earliest_expiry(const struct hash *hash) {
    if (hash->encoding == ENCODING_TRIPLES) {
        return hash_triples_expiry(hash->pack, listpack_first(hash->pack));
    }
    struct slice field;
    return hash->encoding == ENCODING_TIMED_TABLE
               ? hash_timers_earliest(&hash->timed->timers, &field)
               : NO_EXPIRY;
}

struct slice hash_earliest_field(const struct hash *hash, struct digits *digits) {
    assert(hash_has_expiries(hash));
    if (hash->encoding == ENCODING_TRIPLES) {
        return listpack_get(hash->pack, listpack_first(hash->pack), digits);
    }
    struct slice field = {0};
    hash_timers_earliest(&hash->timed->timers, &field);
    return field;
}

size_t hash_count_expiring_before(const struct hash *hash, int64_t time) {
    if (hash->encoding == ENCODING_TRIPLES) {
        return hash_triples_count_before(hash->pack, time);
    }
    return hash->encoding == ENCODING_TIMED_TABLE
               ? hash_timers_count_before(&hash->timed->timers, time)
               : 0;
}

void hash_random(const struct hash *hash, struct random *random, struct hash_item *item) {
    if (is_table(hash)) {
        table_read(hash, dict_random(hash->table, random), item);
    } else {
        size_t index = random_below(random, hash_count(hash));
        packed_read(hash, listpack_seek(hash->pack, stride_of(hash) * index), item);
    }
}

struct hash_iterator hash_iterate(const struct hash *hash) {
    if (is_table(hash)) {
        return (struct hash_iterator){.hash = hash, .table = dict_iterate(hash->table)};
    }
    return (struct hash_iterator){.hash = hash, .position = listpack_first(hash->pack)};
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
        return dict_scan(hash->table, cursor, scan_pair, &(struct element_scan){visit, context});
    }
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        visit(context, item.field, item.value);
    }
    return 0;
}

static bool as_pack(const struct hash *hash, enum encoding encoding, struct slice *bytes) {
    if (hash->encoding == encoding) {
        *bytes = listpack_bytes(hash->pack);
    }
    return hash->encoding == encoding;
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
        return hash_new(listpack_copy(hash->pack), hash->encoding);
    }
    struct hash *copied = hash_new(NULL, ENCODING_TABLE);
    copied->table = element_table_copy(hash->table, copy_pair);
    if (hash_has_expiries(hash)) {
        add_timers(copied);
        hash_timers_copy(&hash->timed->timers, &copied->timed->timers);
    }
    return copied;
}

static const char *encoding_name(const void *object) {
    const struct hash *hash = object;
    if (is_table(hash)) {
        return "hashtable";
    }
    return hash->encoding == ENCODING_TRIPLES ? "listpackex" : "listpack";
}

static size_t allocation_count(const void *object) {
    const struct hash *hash = object;
    return is_table(hash) ? dict_count(hash->table) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct hash *hash = object;
    size_t timers = hash->encoding == ENCODING_TIMED_TABLE
                        ? hash_timers_memory(&hash->timed->timers, samples)
                        : 0;
    return memory_size_of(hash) + timers +
           (is_table(hash) ? element_table_memory(hash->table, samples)
                           : memory_size_of(hash->pack));
}

static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct hash *hash = object;
    return element_table_prefetch(is_table(hash) ? hash->table : NULL, count, hints);
}

const struct value_class hash_class = {
    .name = "hash",
    .destroy = destroy,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
    .prefetch = prefetch,
};
