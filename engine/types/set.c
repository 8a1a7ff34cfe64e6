#include "engine/types/set.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/encodings/intset.h"
#include "engine/types/element_table.h"
#include "engine/types/handle.h"

enum encoding {
    ENCODING_INTEGERS,
    ENCODING_TABLE, // of struct text
};

struct set {
    struct handle handle;
};

static bool is_table(const struct set *set) {
    return handle_encoding(set->handle) == ENCODING_TABLE;
}

static struct dict *table_of(const struct set *set) {
    return handle_body(set->handle);
}

static struct intset *integers_of(const struct set *set) {
    return handle_body(set->handle);
}

static bool change_integers(struct set *set, bool (*change)(struct intset **, int64_t),
                            int64_t integer) {
    struct intset *integers = integers_of(set);
    bool changed = change(&integers, integer);
    set->handle = handle_of(integers, ENCODING_INTEGERS);
    return changed;
}

static struct set *set_new(void *body, enum encoding encoding) {
    struct set *set = memory_allocate(sizeof *set);
    set->handle = handle_of(body, encoding);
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
    memory_free(integers_of(set));
    set->handle = handle_of(table, ENCODING_TABLE);
}

struct set *set_create(void) {
    return set_new(intset_create(), ENCODING_INTEGERS);
}

struct set *set_from_intset(struct slice bytes, const struct encoding_rules *rules) {
    struct set *set = set_new(intset_from_bytes(bytes), ENCODING_INTEGERS);
    set_reserve(set, set_count(set), rules);
    return set;
}

static void release(void *object) {
    struct set *set = object;
    if (is_table(set)) {
        element_table_destroy(table_of(set));
    } else {
        memory_free(integers_of(set));
    }
}

void set_destroy(struct set *set) {
    release(set);
    memory_free(set);
}

void set_reserve(struct set *set, size_t count, const struct encoding_rules *rules) {
    if (!is_table(set) && !fits_intset(count, rules)) {
        convert_to_table(set, rules);
    }
    if (is_table(set)) {
        element_table_reserve(table_of(set), count);
    }
}

size_t set_count(const struct set *set) {
    return is_table(set) ? dict_count(table_of(set)) : intset_count(integers_of(set));
}

bool set_contains(const struct set *set, struct slice member) {
    if (is_table(set)) {
        return dict_find(table_of(set), member) != NULL;
    }
    int64_t integer = 0;
    return number_parse_integer(member, &integer) && intset_contains(integers_of(set), integer);
}

bool set_add(struct set *set, struct slice member, const struct encoding_rules *rules) {
    if (!is_table(set)) {
        int64_t integer = 0;
        if (number_parse_integer(member, &integer)) {
            if (fits_intset(intset_count(integers_of(set)) + 1, rules)) {
                return change_integers(set, intset_add, integer);
            }
            if (intset_contains(integers_of(set), integer)) {
                return false;
            }
        }
        convert_to_table(set, rules);
    }
    return table_add(table_of(set), member);
}

bool set_remove(struct set *set, struct slice member) {
    if (!is_table(set)) {
        int64_t integer = 0;
        return number_parse_integer(member, &integer) &&
               change_integers(set, intset_remove, integer);
    }
    struct text *removed = dict_remove(table_of(set), member, dict_hash(table_of(set), member));
    bool found = removed != NULL;
    memory_free(removed);
    return found;
}

struct slice set_random(const struct set *set, struct random *random, struct digits *digits) {
    if (is_table(set)) {
        return text_slice(dict_random(table_of(set), random));
    }
    size_t index = random_below(random, intset_count(integers_of(set)));
    return number_format_integer(intset_get(integers_of(set), index), digits);
}

struct set_iterator set_iterate(const struct set *set) {
    struct set_iterator iterator = {.set = set};
    if (is_table(set)) {
        iterator.table = dict_iterate(table_of(set));
    }
    return iterator;
}

bool set_next(struct set_iterator *iterator, struct slice *member) {
    const struct set *set = iterator->set;
    if (iterator->index == set_count(set)) {
        return false;
    }
    size_t index = iterator->index++;
    *member = is_table(set)
                  ? text_slice(dict_next(&iterator->table))
                  : number_format_integer(intset_get(integers_of(set), index), &iterator->digits);
    return true;
}

static void scan_member(void *context, void *member) {
    const struct element_scan *scan = context;
    scan->visit(scan->context, text_slice(member), SLICE(""));
}

uint64_t set_scan(const struct set *set, uint64_t cursor, element_visit_function *visit,
                  void *context) {
    if (is_table(set)) {
        return dict_scan(table_of(set), cursor, scan_member,
                         &(struct element_scan){visit, context});
    }
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        visit(context, member, SLICE(""));
    }
    return 0;
}

bool set_as_intset(const struct set *set, struct slice *bytes) {
    if (is_table(set)) {
        return false;
    }
    *bytes = intset_bytes(integers_of(set));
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
    return is_table(set)
               ? set_new(element_table_copy(table_of(set), copy_member), ENCODING_TABLE)
               : set_new(intset_from_bytes(intset_bytes(integers_of(set))), ENCODING_INTEGERS);
}

static const char *encoding_name(const void *object) {
    const struct set *set = object;
    return is_table(set) ? "hashtable" : "intset";
}

static size_t allocation_count(const void *object) {
    const struct set *set = object;
    return is_table(set) ? dict_count(table_of(set)) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct set *set = object;
    return is_table(set) ? element_table_memory(table_of(set), samples)
                         : memory_size_of(integers_of(set));
}

static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct set *set = object;
    return element_table_prefetch(is_table(set) ? table_of(set) : NULL, count, hints);
}

const struct value_class set_class = {
    .name = "set",
    .destroy = destroy,
    .release = release,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
    .prefetch = prefetch,
};
