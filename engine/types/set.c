#include "engine/types/set.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/encodings/intset.h"
#include "engine/types/element_table.h"

// Exactly one of the two is not NULL.
struct set {
    struct intset *integers;
    struct dict *table; // of struct text
};

static struct set *set_new(struct intset *integers, struct dict *table) {
    struct set *set = memory_allocate(sizeof *set);
    *set = (struct set){.integers = integers, .table = table};
    return set;
}

static bool fits_intset(size_t count, const struct encoding_rules *rules) {
    return count <= size_min((size_t)rules->set_max_intset_entries, INTSET_MAX_COUNT);
}

static bool table_add(struct dict *table, struct slice member) {
    uint64_t code = dict_hash(table, member);
    if (dict_find_slot(table, member, code) != NULL) {
        return false;
    }
    dict_insert(table, text_new(member), code);
    return true;
}

static void convert_to_table(struct set *set, const struct encoding_rules *rules) {
    struct dict *table = element_table_create(text_dict_key, &rules->seed);
    dict_reserve(table, set_count(set));
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        table_add(table, member);
    }
    memory_free(set->integers);
    *set = (struct set){.table = table};
}

struct set *set_create(void) {
    return set_new(intset_create(), NULL);
}

struct set *set_from_intset(struct slice bytes, const struct encoding_rules *rules) {
    struct set *set = set_new(intset_from_bytes(bytes), NULL);
    set_reserve(set, set_count(set), rules);
    return set;
}

void set_destroy(struct set *set) {
    if (set->table != NULL) {
        element_table_destroy(set->table);
    }
    memory_free(set->integers);
    memory_free(set);
}

void set_reserve(struct set *set, size_t count, const struct encoding_rules *rules) {
    if (set->table == NULL && !fits_intset(count, rules)) {
        convert_to_table(set, rules);
    }
    if (set->table != NULL) {
        element_table_reserve(set->table, count);
    }
}

size_t set_count(const struct set *set) {
    return set->table != NULL ? dict_count(set->table) : intset_count(set->integers);
}

bool set_contains(const struct set *set, struct slice member) {
    if (set->table != NULL) {
        return dict_find(set->table, member) != NULL;
    }
    int64_t integer = 0;
    return number_parse_integer(member, &integer) && intset_contains(set->integers, integer);
}

bool set_add(struct set *set, struct slice member, const struct encoding_rules *rules) {
    if (set->table == NULL) {
        int64_t integer = 0;
        if (number_parse_integer(member, &integer)) {
            if (fits_intset(intset_count(set->integers) + 1, rules)) {
                return intset_add(&set->integers, integer);
            }
            if (intset_contains(set->integers, integer)) {
                return false;
            }
        }
        convert_to_table(set, rules);
    }
    return table_add(set->table, member);
}

bool set_remove(struct set *set, struct slice member) {
    if (set->table == NULL) {
        int64_t integer = 0;
        return number_parse_integer(member, &integer) && intset_remove(&set->integers, integer);
    }
    struct text *removed = dict_remove(set->table, member, dict_hash(set->table, member));
    bool found = removed != NULL;
    memory_free(removed);
    return found;
}

struct slice set_random(const struct set *set, struct random *random, struct digits *digits) {
    if (set->table != NULL) {
        return text_slice(dict_random(set->table, random));
    }
    size_t index = random_below(random, intset_count(set->integers));
    return number_format_integer(intset_get(set->integers, index), digits);
}

struct set_iterator set_iterate(const struct set *set) {
    struct set_iterator iterator = {.set = set};
    if (set->table != NULL) {
        iterator.table = dict_iterate(set->table);
    }
    return iterator;
}

bool set_next(struct set_iterator *iterator, struct slice *member) {
    const struct set *set = iterator->set;
    if (iterator->index == set_count(set)) {
        return false;
    }
    size_t index = iterator->index++;
    *member = set->table != NULL
                  ? text_slice(dict_next(&iterator->table))
                  : number_format_integer(intset_get(set->integers, index), &iterator->digits);
    return true;
}

static void scan_member(void *context, void *member) {
    const struct element_scan *scan = context;
    scan->visit(scan->context, text_slice(member), SLICE(""));
}

uint64_t set_scan(const struct set *set, uint64_t cursor, element_visit_function *visit,
                  void *context) {
    if (set->table != NULL) {
        return dict_scan(set->table, cursor, scan_member, &(struct element_scan){visit, context});
    }
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        visit(context, member, SLICE(""));
    }
    return 0;
}

bool set_as_intset(const struct set *set, struct slice *bytes) {
    if (set->table != NULL) {
        return false;
    }
    *bytes = intset_bytes(set->integers);
    return true;
}

static void destroy(void *object) {
    set_destroy(object);
}

static void *copy_member(const void *member) {
    return text_new(text_slice(member));
}

static void *copy(const void *object) {
    const struct set *set = object;
    return set->table != NULL ? set_new(NULL, element_table_copy(set->table, copy_member))
                              : set_new(intset_from_bytes(intset_bytes(set->integers)), NULL);
}

static const char *encoding_name(const void *object) {
    const struct set *set = object;
    return set->table != NULL ? "hashtable" : "intset";
}

static size_t allocation_count(const void *object) {
    const struct set *set = object;
    return set->table != NULL ? dict_count(set->table) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct set *set = object;
    return memory_size_of(set) + (set->table != NULL ? element_table_memory(set->table, samples)
                                                     : memory_size_of(set->integers));
}

static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct set *set = object;
    return element_table_prefetch(set->table, count, hints);
}

const struct value_class set_class = {
    .name = "set",
    .destroy = destroy,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
    .prefetch = prefetch,
};
