#include "tools/output/prefix_tree.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    MAX_PREFIXES = 32768,
    MAX_DEPTH = 12,
    MAX_KEPT_TEXT = MAX_PART_LENGTH - 2, // which leaves room for "*" and a separator
};

void prefix_tree_init(struct prefix_tree *tree, const char *separators,
                      const struct hash_seed *seed) {
    *tree = (struct prefix_tree){
        .pool.seed = *seed,
        .rules = {separators != NULL ? separators : ":", separators != NULL ? "" : "_./"},
    };
    tree->root = prefix_new(&tree->pool, SLICE(""));
    for (const char *cursor = tree->rules.separators; *cursor != '\0'; cursor++) {
        tree->is_separator[(unsigned char)*cursor] = true;
    }
}

void prefix_tree_release(struct prefix_tree *tree) {
    prefix_free(&tree->pool, tree->root);
}

// ---- Adding ----

// What they counted stays in their parents.
static void drop_smaller_than(struct prefix_pool *pool, struct prefix *parent, uint64_t memory) {
    for (struct prefix *child = prefix_take_children(parent), *next; child != NULL; child = next) {
        next = child->next_sibling;
        if (child->amount.memory < memory) {
            prefix_free(pool, child);
        } else {
            drop_smaller_than(pool, child, memory);
            prefix_adopt(pool, parent, child);
        }
    }
}

static bool is_crowded(const struct prefix_tree *tree) {
    return tree->pool.count > MAX_PREFIXES / 2;
}

// Each step loses more than the one before it.
static void make_room(struct prefix_tree *tree) {
    prefix_fold_ids(&tree->pool, tree->root, &tree->rules);
    if (is_crowded(tree)) {
        struct variety_rules hasty = tree->rules;
        hasty.is_final = true;
        prefix_fold_ids(&tree->pool, tree->root, &hasty);
        tree->is_approximate = true;
    }
    for (uint64_t least = tree->root->amount.memory / MAX_PREFIXES + 1; is_crowded(tree);
         least *= 2) {
        drop_smaller_than(&tree->pool, tree->root, least);
    }
}

// Takes the first part from `key`. An id, and the end of a very long part, are written as "*".
static struct slice take_part(const struct prefix_tree *tree, struct slice *key, char *room) {
    struct slice text = slice_of(key->data, 0);
    while (text.length < key->length &&
           !tree->is_separator[(unsigned char)text.data[text.length]]) {
        text.length++;
    }
    struct slice part = slice_of(text.data, size_min(text.length + 1, key->length));
    *key = slice_skip(*key, part.length);
    bool is_id = prefix_looks_like_id(text);
    if (!is_id && text.length <= MAX_KEPT_TEXT) {
        return part;
    }
    size_t length = is_id ? 0 : MAX_KEPT_TEXT;
    while (length > 0 && (text.data[length] & 0xc0) == 0x80) { // within a UTF-8 character
        length--;
    }
    memcpy(room, text.data, length);
    room[length++] = '*';
    if (part.length > text.length) {
        room[length++] = part.data[text.length];
    }
    return slice_of(room, length);
}

void prefix_tree_add(struct prefix_tree *tree, struct slice key, const struct amount *amount) {
    if (tree->pool.count >= MAX_PREFIXES) {
        make_room(tree);
    }
    struct prefix *prefix = tree->root;
    amount_add(&prefix->amount, amount);
    for (int depth = 0; depth == 0 || (depth < MAX_DEPTH && key.length > 0); depth++) {
        char room[MAX_PART_LENGTH];
        prefix = prefix_child(&tree->pool, prefix, take_part(tree, &key, room));
        amount_add(&prefix->amount, amount);
    }
}

// ---- The rows ----

struct candidate {
    struct prefix *prefix;
    const struct prefix *shown_parent; // NULL at the top
    struct buffer name;
};

struct candidates {
    struct candidate *items;
    size_t count;
};

static bool adds_nothing(const struct prefix *prefix) {
    return prefix->child_count == 1 && prefix->first_child->amount.keys == prefix->amount.keys;
}

static void collect(struct prefix_tree *tree, const struct prefix *parent,
                    const struct prefix *shown_parent, struct candidates *all) {
    for (struct prefix *child = parent->first_child; child != NULL; child = child->next_sibling) {
        tree->is_approximate |= child->may_lack_keys && (child->is_stem || !prefix_is_id(child));
        if (adds_nothing(child)) {
            collect(tree, child, shown_parent, all);
            continue;
        }
        struct candidate *candidate = &all->items[all->count++];
        *candidate = (struct candidate){.prefix = child, .shown_parent = shown_parent};
        prefix_append_name(child, &candidate->name);
        collect(tree, child, child, all);
    }
}

// A parent never has less memory than its child, and its name is the start of the child's.
static int compare_largest_first(const void *left_item, const void *right_item) {
    const struct candidate *left = left_item;
    const struct candidate *right = right_item;
    if (left->prefix->amount.memory != right->prefix->amount.memory) {
        return left->prefix->amount.memory > right->prefix->amount.memory ? -1 : 1;
    }
    return slice_compare(buffer_slice(&left->name), buffer_slice(&right->name));
}

struct prefix_row *prefix_tree_finish(struct prefix_tree *tree, size_t *count) {
    tree->rules.is_final = true;
    prefix_fold_ids(&tree->pool, tree->root, &tree->rules);
    struct candidates all = {memory_resize_array(NULL, tree->pool.count, sizeof *all.items), 0};
    collect(tree, tree->root, NULL, &all);
    qsort(all.items, all.count, sizeof *all.items, compare_largest_first);
    struct prefix_row *rows = memory_resize_array(NULL, all.count, sizeof *rows);
    for (size_t index = 0; index < all.count; index++) {
        struct candidate *candidate = &all.items[index];
        const struct prefix *parent = candidate->shown_parent;
        candidate->prefix->rank = (uint32_t)index;
        rows[index] =
            (struct prefix_row){candidate->prefix, parent != NULL ? (int64_t)parent->rank : -1};
        buffer_release(&candidate->name);
    }
    memory_free(all.items);
    *count = all.count;
    return rows;
}
