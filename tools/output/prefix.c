#include "tools/output/prefix.h"

#include <assert.h>

#include "engine/base/memory.h"

enum {
    MAX_UNINDEXED_CHILDREN = 8,
    MIN_TOKEN_LENGTH = 8,
};

static struct slice part_of_element(const void *prefix) {
    return prefix_part(prefix);
}

struct prefix *prefix_new(struct prefix_pool *pool, struct slice part) {
    assert(part.length <= MAX_PART_LENGTH);
    struct prefix *prefix = memory_allocate(sizeof *prefix + part.length);
    *prefix = (struct prefix){.length = (uint8_t)part.length};
    memcpy(prefix->part, part.data, part.length);
    pool->count++;
    return prefix;
}

struct prefix *prefix_take_children(struct prefix *parent) {
    struct prefix *first = parent->first_child;
    if (parent->index != NULL) {
        dict_clear(parent->index, NULL);
        memory_free(parent->index);
    }
    parent->index = NULL;
    parent->first_child = NULL;
    parent->child_count = 0;
    return first;
}

void prefix_free(struct prefix_pool *pool, struct prefix *prefix) {
    for (struct prefix *child = prefix_take_children(prefix), *next; child != NULL; child = next) {
        next = child->next_sibling;
        prefix_free(pool, child);
    }
    memory_free(prefix);
    pool->count--;
}

struct prefix *prefix_find_child(const struct prefix *parent, struct slice part) {
    if (parent->index != NULL) {
        return dict_find(parent->index, part);
    }
    struct prefix *child = parent->first_child;
    while (child != NULL && !slice_equal(prefix_part(child), part)) {
        child = child->next_sibling;
    }
    return child;
}

static void add_to_index(struct dict *index, struct prefix *child) {
    dict_insert(index, child, dict_hash(index, prefix_part(child)));
}

static void link_child(const struct prefix_pool *pool, struct prefix *parent,
                       struct prefix *child) {
    if (parent->child_count++ == MAX_UNINDEXED_CHILDREN) {
        parent->index = memory_allocate(sizeof *parent->index);
        dict_init(parent->index, part_of_element, &pool->seed);
        for (struct prefix *each = parent->first_child; each != NULL; each = each->next_sibling) {
            add_to_index(parent->index, each);
        }
    }
    if (parent->index != NULL) {
        add_to_index(parent->index, child);
    }
    child->parent = parent;
    child->next_sibling = parent->first_child;
    parent->first_child = child;
}

struct prefix *prefix_child(struct prefix_pool *pool, struct prefix *parent, struct slice part) {
    struct prefix *child = prefix_find_child(parent, part);
    if (child == NULL) {
        child = prefix_new(pool, part);
        child->may_lack_keys = parent->has_lost_children;
        link_child(pool, parent, child);
    }
    return child;
}

void prefix_adopt(struct prefix_pool *pool, struct prefix *parent, struct prefix *child) {
    struct prefix *twin = prefix_find_child(parent, prefix_part(child));
    if (twin != NULL) {
        prefix_merge(pool, twin, child);
    } else {
        link_child(pool, parent, child);
    }
}

void prefix_merge(struct prefix_pool *pool, struct prefix *prefix, struct prefix *other) {
    amount_add(&prefix->amount, &other->amount);
    prefix->has_lost_children |= other->has_lost_children;
    prefix->is_many_ids |= other->is_many_ids;
    prefix->is_stem |= other->is_stem;
    for (struct prefix *child = prefix_take_children(other), *next; child != NULL; child = next) {
        next = child->next_sibling;
        prefix_adopt(pool, prefix, child);
    }
    prefix_free(pool, other);
}

void prefix_append_name(const struct prefix *prefix, struct buffer *name) {
    if (prefix->parent != NULL) {
        prefix_append_name(prefix->parent, name);
    }
    buffer_append(name, prefix_part(prefix));
}

bool prefix_looks_like_id(struct slice text) {
    size_t digits = 0;
    for (size_t index = 0; index < text.length; index++) {
        char letter = ascii_lower(text.data[index]);
        if (letter >= '0' && letter <= '9') {
            digits++;
        } else if (letter != '-' && (letter < 'a' || letter > 'f')) {
            return false;
        }
    }
    return digits > 0 && (digits == text.length || text.length >= MIN_TOKEN_LENGTH);
}
