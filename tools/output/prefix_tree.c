#include "tools/output/prefix_tree.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    MAX_PREFIXES = 50000,
    MAX_DEPTH = 8,
    MAX_LENGTH = 200,
    MIN_TOKEN_LENGTH = 8,
};

static struct slice text_of(const void *element) {
    const struct prefix *prefix = element;
    return slice_of(prefix->text, prefix->length);
}

void prefix_tree_init(struct prefix_tree *tree, const char *separators,
                      const struct hash_seed *seed) {
    *tree = (struct prefix_tree){0};
    dict_init(&tree->prefixes, text_of, seed);
    for (; *separators != '\0'; separators++) {
        tree->is_separator[(unsigned char)*separators] = true;
    }
}

void prefix_tree_release(struct prefix_tree *tree) {
    dict_clear(&tree->prefixes, memory_free);
    buffer_release(&tree->name);
}

// A number, or a longer run of hex digits and dashes such as a UUID, a hash or a date.
static bool looks_like_id(struct slice part) {
    size_t digits = 0;
    for (size_t index = 0; index < part.length; index++) {
        char letter = ascii_lower(part.data[index]);
        if (letter >= '0' && letter <= '9') {
            digits++;
        } else if (letter != '-' && (letter < 'a' || letter > 'f')) {
            return false;
        }
    }
    return digits > 0 && (digits == part.length || part.length >= MIN_TOKEN_LENGTH);
}

// A parent never has less memory than its child, and its text is the start of the child's.
static int compare_largest_first(const void *left_item, const void *right_item) {
    const struct prefix *left = *(struct prefix *const *)left_item;
    const struct prefix *right = *(struct prefix *const *)right_item;
    if (left->memory != right->memory) {
        return left->memory > right->memory ? -1 : 1;
    }
    return slice_compare(text_of(left), text_of(right));
}

static struct prefix **sort_all(const struct prefix_tree *tree) {
    size_t count = dict_count(&tree->prefixes);
    struct prefix **all = memory_allocate_zeroed(count + 1, sizeof(struct prefix *));
    struct dict_iterator iterator = dict_iterate(&tree->prefixes);
    for (size_t index = 0; index < count; index++) {
        all[index] = dict_next(&iterator);
    }
    qsort(all, count, sizeof(struct prefix *), compare_largest_first);
    return all;
}

// What they counted stays in their parents.
static void drop_small_ones(struct prefix_tree *tree) {
    struct prefix **all = sort_all(tree);
    for (size_t index = dict_count(&tree->prefixes); index-- > MAX_PREFIXES / 4;) {
        struct slice text = text_of(all[index]);
        memory_free(dict_remove(&tree->prefixes, text, dict_hash(&tree->prefixes, text)));
    }
    memory_free(all);
    tree->is_approximate = true;
}

static struct prefix *find_or_add(struct prefix_tree *tree, struct prefix *parent) {
    struct slice text = buffer_slice(&tree->name);
    uint64_t hash = dict_hash(&tree->prefixes, text);
    void **slot = dict_find_slot(&tree->prefixes, text, hash);
    if (slot != NULL) {
        return *slot;
    }
    struct prefix *prefix = memory_allocate(sizeof *prefix + text.length);
    *prefix = (struct prefix){.parent = parent, .length = text.length};
    memcpy(prefix->text, text.data, text.length);
    dict_insert(&tree->prefixes, prefix, hash);
    return prefix;
}

void prefix_tree_add(struct prefix_tree *tree, struct slice key, uint64_t memory) {
    struct prefix *prefix = NULL;
    if (dict_count(&tree->prefixes) >= MAX_PREFIXES) {
        drop_small_ones(tree);
    }
    tree->name.length = 0;
    for (int depth = 0; depth < MAX_DEPTH && key.length > 0; depth++) {
        struct slice part = slice_of(key.data, 0);
        while (part.length < key.length &&
               !tree->is_separator[(unsigned char)key.data[part.length]]) {
            part.length++;
        }
        struct slice separator = slice_of(key.data + part.length, part.length < key.length);
        key = slice_skip(key, part.length + separator.length);
        part = looks_like_id(part) ? SLICE("*") : part;
        if (tree->name.length + part.length > MAX_LENGTH) {
            return;
        }
        buffer_append(&tree->name, part);
        buffer_append(&tree->name, separator);
        prefix = find_or_add(tree, prefix);
        prefix->keys++;
        prefix->memory += memory;
    }
}

struct prefix **prefix_tree_largest(struct prefix_tree *tree, size_t *count) {
    struct prefix **all = sort_all(tree);
    size_t total = dict_count(&tree->prefixes);
    for (size_t index = 0; index < total; index++) {
        struct prefix *parent = all[index]->parent;
        if (parent != NULL && parent->keys == all[index]->keys) {
            parent->adds_nothing = true;
        }
    }
    *count = 0;
    for (size_t index = 0; index < total; index++) {
        struct prefix *prefix = all[index];
        if (prefix->parent != NULL && prefix->parent->adds_nothing) {
            prefix->parent = prefix->parent->parent;
        }
        if (!prefix->adds_nothing) {
            prefix->rank = *count;
            all[(*count)++] = prefix;
        }
    }
    return all;
}
