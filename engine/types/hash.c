#include "engine/types/hash.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/encodings/listpack.h"
#include "engine/types/element_table.h"

// Exactly one of the two is not NULL.
struct hash {
    struct listpack *pack;
    struct dict *table; // of struct pair
};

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

static void table_read(const struct pair *pair, struct hash_item *item) {
    item->field = pair_field(pair);
    item->value = pair_value(pair);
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

static size_t pack_find(const struct listpack *pack, struct slice field) {
    return listpack_find(pack, listpack_first(pack), field, 2);
}

// Reads the field at `position` and its value. Returns the position of the next field.
static size_t pack_read(const struct listpack *pack, size_t position, struct hash_item *item) {
    item->field = listpack_get(pack, position, &item->field_digits);
    position = listpack_next(pack, position);
    item->value = listpack_get(pack, position, &item->value_digits);
    return listpack_next(pack, position);
}

static bool pack_put(struct listpack **pack, struct slice field, struct slice value) {
    size_t position = pack_find(*pack, field);
    if (position != LISTPACK_END) {
        listpack_replace(pack, listpack_next(*pack, position), value);
        return false;
    }
    listpack_append(pack, 2, (struct slice[]){field, value});
    return true;
}

static struct hash *hash_new(struct listpack *pack, struct dict *table) {
    struct hash *hash = memory_allocate(sizeof *hash);
    *hash = (struct hash){.pack = pack, .table = table};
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
    struct dict *table = element_table_create(pair_field, &rules->seed);
    dict_reserve(table, hash_count(hash));
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        table_put(table, item.field, item.value);
    }
    listpack_free(hash->pack);
    *hash = (struct hash){.table = table};
}

struct hash *hash_create(void) {
    return hash_new(listpack_new(), NULL);
}

static struct slice item_field(const void *item) {
    return ((const struct hash_item *)item)->field;
}

// Checks in linear time that the fields of a listpack differ, and finds out whether all its items
// are short enough to stay in it.
static bool check_items(const struct listpack *pack, const struct encoding_rules *rules, bool *fit,
                        struct error *error) {
    size_t count = listpack_count(pack) / 2;
    struct hash_item *items = memory_resize_array(NULL, count, sizeof *items);
    struct dict seen;
    dict_init(&seen, item_field, &rules->seed);
    dict_reserve(&seen, count);
    bool distinct = true;
    *fit = true;
    size_t position = listpack_first(pack);
    for (struct hash_item *item = items; distinct && item < items + count; item++) {
        position = pack_read(pack, position, item);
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

struct hash *hash_from_listpack(struct slice bytes, const struct encoding_rules *rules,
                                struct error *error) {
    const struct listpack *pack = listpack_view(bytes);
    size_t elements = listpack_count(pack);
    if (elements % 2 != 0) {
        error_set(error, ERROR_DAMAGED, "the last field of a hash has no value");
        return NULL;
    }
    bool items_fit = false;
    if (!check_items(pack, rules, &items_fit, error)) {
        return NULL;
    }
    struct hash *hash = hash_new(listpack_copy(pack), NULL);
    if (!items_fit || !count_fits_listpack(elements / 2, rules)) {
        convert_to_table(hash, rules);
    }
    return hash;
}

void hash_destroy(struct hash *hash) {
    if (hash->table != NULL) {
        element_table_destroy(hash->table);
    } else {
        listpack_free(hash->pack);
    }
    memory_free(hash);
}

void hash_reserve(struct hash *hash, size_t count, const struct encoding_rules *rules) {
    if (hash->table == NULL && !count_fits_listpack(count, rules)) {
        convert_to_table(hash, rules);
    }
    if (hash->table != NULL) {
        element_table_reserve(hash->table, count);
    }
}

size_t hash_count(const struct hash *hash) {
    return hash->table != NULL ? dict_count(hash->table) : listpack_count(hash->pack) / 2;
}

bool hash_get(const struct hash *hash, struct slice field, struct digits *digits,
              struct slice *value) {
    if (hash->table != NULL) {
        const struct pair *pair = dict_find(hash->table, field);
        if (pair != NULL) {
            *value = pair_value(pair);
        }
        return pair != NULL;
    }
    size_t position = pack_find(hash->pack, field);
    if (position != LISTPACK_END) {
        *value = listpack_get(hash->pack, listpack_next(hash->pack, position), digits);
    }
    return position != LISTPACK_END;
}

bool hash_put(struct hash *hash, struct slice field, struct slice value,
              const struct encoding_rules *rules) {
    if (hash->table == NULL && !(item_fits_listpack(field, value, rules) &&
                                 listpack_has_room(hash->pack, 2, field.length + value.length))) {
        convert_to_table(hash, rules);
    }
    if (hash->table != NULL) {
        return table_put(hash->table, field, value);
    }
    bool added = pack_put(&hash->pack, field, value);
    if (!count_fits_listpack(hash_count(hash), rules)) {
        convert_to_table(hash, rules);
    }
    return added;
}

bool hash_remove(struct hash *hash, struct slice field) {
    if (hash->table != NULL) {
        struct pair *removed = dict_remove(hash->table, field, dict_hash(hash->table, field));
        bool found = removed != NULL;
        memory_free(removed);
        return found;
    }
    size_t position = pack_find(hash->pack, field);
    if (position != LISTPACK_END) {
        listpack_delete(&hash->pack, position, 2);
    }
    return position != LISTPACK_END;
}

void hash_random(const struct hash *hash, struct random *random, struct hash_item *item) {
    if (hash->table != NULL) {
        table_read(dict_random(hash->table, random), item);
    } else {
        size_t index = random_below(random, hash_count(hash));
        pack_read(hash->pack, listpack_seek(hash->pack, 2 * index), item);
    }
}

struct hash_iterator hash_iterate(const struct hash *hash) {
    if (hash->table != NULL) {
        return (struct hash_iterator){.hash = hash, .table = dict_iterate(hash->table)};
    }
    return (struct hash_iterator){.hash = hash, .position = listpack_first(hash->pack)};
}

bool hash_next(struct hash_iterator *iterator, struct hash_item *item) {
    if (iterator->hash->table != NULL) {
        const struct pair *pair = dict_next(&iterator->table);
        if (pair != NULL) {
            table_read(pair, item);
        }
        return pair != NULL;
    }
    if (iterator->position == LISTPACK_END) {
        return false;
    }
    iterator->position = pack_read(iterator->hash->pack, iterator->position, item);
    return true;
}

static void scan_pair(void *context, void *pair) {
    const struct element_scan *scan = context;
    scan->visit(scan->context, pair_field(pair), pair_value(pair));
}

uint64_t hash_scan(const struct hash *hash, uint64_t cursor, element_visit_function *visit,
                   void *context) {
    if (hash->table != NULL) {
        return dict_scan(hash->table, cursor, scan_pair, &(struct element_scan){visit, context});
    }
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        visit(context, item.field, item.value);
    }
    return 0;
}

bool hash_as_listpack(const struct hash *hash, struct slice *bytes) {
    if (hash->table != NULL) {
        return false;
    }
    *bytes = listpack_bytes(hash->pack);
    return true;
}

static void destroy(void *object) {
    hash_destroy(object);
}

static void *copy_pair(const void *pair) {
    return pair_write(NULL, pair_field(pair), pair_value(pair));
}

static void *copy(const void *object) {
    const struct hash *hash = object;
    return hash->table != NULL ? hash_new(NULL, element_table_copy(hash->table, copy_pair))
                               : hash_new(listpack_copy(hash->pack), NULL);
}

static const char *encoding_name(const void *object) {
    const struct hash *hash = object;
    return hash->table != NULL ? "hashtable" : "listpack";
}

static size_t allocation_count(const void *object) {
    const struct hash *hash = object;
    return hash->table != NULL ? dict_count(hash->table) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct hash *hash = object;
    return memory_size_of(hash) + (hash->table != NULL ? element_table_memory(hash->table, samples)
                                                       : memory_size_of(hash->pack));
}

static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct hash *hash = object;
    return element_table_prefetch(hash->table, count, hints);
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
