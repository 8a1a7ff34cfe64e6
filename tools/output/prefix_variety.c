// The children of a node are judged in groups, one for each separator that ends them. So a million
// bare tokens do not make an id of the "user:" beside them.
#include "tools/output/prefix_variety.h"

#include "engine/base/memory.h"

enum {
    MANY_NAMES = 200, // are ids, however many keys each has
    SOME_NAMES = 32,  // are ids if each has few keys
    FEW_KEYS = 32,
    // Among ids, a name stays if it has this share of the group and this many times the usual.
    OUTSTANDING_SHARE = 100,
    OUTSTANDING_FACTOR = 8,
    // In random tokens, no inner separator is found at one place as often as this.
    COMMON_SHARE = 200,
};

struct group {
    struct prefix_pool *pool;
    const struct variety_rules *rules;
    struct prefix *parent;
    struct slice ending;
    bool is_of_stems;
    struct prefix **names; // they are not among the parent's children meanwhile
    size_t count;
};

struct part {
    size_t length;
    char text[MAX_PART_LENGTH];
};

static struct slice part_slice(const struct part *part) {
    return slice_of(part->text, part->length);
}

static struct part part_of(struct slice text, struct slice ending) {
    struct part part = {.length = text.length + ending.length};
    memcpy(mempcpy(part.text, text.data, text.length), ending.data, ending.length);
    return part;
}

static struct slice id_or_same(struct slice text) {
    return prefix_looks_like_id(text) ? PREFIX_ID : text;
}

static bool is_among(const char *separators, char byte) {
    return byte != '\0' && strchr(separators, byte) != NULL;
}

static struct slice ending_of(const struct prefix *prefix, const struct variety_rules *rules) {
    bool has_one =
        prefix->length > 0 &&
        (prefix->is_stem || is_among(rules->separators, prefix->part[prefix->length - 1]));
    return slice_skip(prefix_part(prefix), prefix->length - has_one);
}

static struct slice text_of(const struct group *group, const struct prefix *name) {
    return slice_of(name->part, name->length - group->ending.length);
}

static struct amount total_of(const struct group *group) {
    struct amount total = {0};
    for (size_t index = 0; index < group->count; index++) {
        amount_add(&total, &group->names[index]->amount);
    }
    return total;
}

// ---- Inner separators ----

// A name in two pieces: `stem`, which becomes its new parent, and `rest`. `shared` is the one that
// many names must have in common.
struct cut {
    struct part stem;
    struct slice rest;
    struct slice shared;
    bool shares_rest;
};

typedef bool cut_function(const char *separators, struct slice text, struct cut *cut);

// "user_17_cart" is "user_" and "17_cart".
static bool cut_after_first_word(const char *separators, struct slice text, struct cut *cut) {
    size_t end = 0;
    while (end < text.length && is_among(separators, text.data[end])) {
        end++;
    }
    while (end < text.length && !is_among(separators, text.data[end])) {
        end++;
    }
    if (end + 1 >= text.length) {
        return false;
    }
    cut->stem = part_of(id_or_same(slice_of(text.data, end)), slice_of(text.data + end, 1));
    cut->rest = slice_skip(text, end + 1);
    cut->shared = part_slice(&cut->stem);
    cut->shares_rest = false;
    return true;
}

// "ada_lovelace_cart" is "*_" and "cart".
static bool cut_before_last_word(const char *separators, struct slice text, struct cut *cut) {
    size_t start = text.length;
    while (start > 0 && !is_among(separators, text.data[start - 1])) {
        start--;
    }
    if (start < 2 || start == text.length) {
        return false;
    }
    cut->stem = part_of(PREFIX_ID, slice_of(text.data + start - 1, 1));
    cut->rest = slice_skip(text, start);
    cut->shared = slice_skip(text, start - 1);
    cut->shares_rest = true;
    return true;
}

// The dots of an e-mail address tell nothing about the key.
static bool try_cut(const struct group *group, const struct prefix *name, cut_function *cutter,
                    struct cut *cut) {
    struct slice text = text_of(group, name);
    return cutter(group->rules->inner_separators, text, cut) &&
           memchr(text.data, '@', text.length) == NULL;
}

// Returns a node with a child for each shared piece, whose count of keys is that of its names.
static struct prefix *count_pieces(const struct group *group, cut_function *cutter) {
    struct prefix *pieces = prefix_new(group->pool, SLICE(""));
    for (size_t index = 0; index < group->count; index++) {
        struct amount one_name = {.keys = 1, .memory = group->names[index]->amount.memory};
        struct cut cut;
        amount_add(&pieces->amount, &one_name);
        if (try_cut(group, group->names[index], cutter, &cut)) {
            amount_add(&prefix_child(group->pool, pieces, cut.shared)->amount, &one_name);
        }
    }
    return pieces;
}

static bool is_common(const struct prefix *pieces, struct slice shared) {
    const struct amount *amount = &prefix_find_child(pieces, shared)->amount;
    return amount->keys >= SOME_NAMES && (amount->keys >= pieces->amount.keys / COMMON_SHARE ||
                                          amount->memory >= pieces->amount.memory / COMMON_SHARE);
}

// Whether an earlier round has found the shared piece to be common.
static bool is_known(const struct group *group, const struct cut *cut, struct slice rest) {
    const struct prefix *stem = prefix_find_child(group->parent, part_slice(&cut->stem));
    return stem != NULL && stem->is_stem &&
           (!cut->shares_rest || prefix_find_child(stem, rest) != NULL);
}

static void move_under_stems(struct group *group, cut_function *cutter) {
    struct prefix *pieces = count_pieces(group, cutter);
    size_t kept = 0;
    for (size_t index = 0; index < group->count; index++) {
        struct prefix *name = group->names[index];
        struct cut cut;
        bool is_cut = try_cut(group, name, cutter, &cut);
        struct part rest = part_of(is_cut ? id_or_same(cut.rest) : SLICE(""), group->ending);
        if (is_cut && (is_common(pieces, cut.shared) || is_known(group, &cut, part_slice(&rest)))) {
            struct prefix *stem = prefix_child(group->pool, group->parent, part_slice(&cut.stem));
            stem->is_stem = true;
            amount_add(&stem->amount, &name->amount);
            prefix_merge(group->pool, prefix_child(group->pool, stem, part_slice(&rest)), name);
        } else {
            group->names[kept++] = name;
        }
    }
    group->count = kept;
    prefix_free(group->pool, pieces);
}

// Whether the separators have yet to set apart any word that says what the keys are.
static bool is_unexplained(const struct prefix *prefix) {
    for (; prefix->parent != NULL; prefix = prefix->parent) {
        if (prefix->length > 1 && !prefix_is_id(prefix)) {
            return false;
        }
    }
    return true;
}

// ---- Folding ----

// The mean of the names that are at most the mean, which a few giants do not move.
static struct amount usual_amount(const struct group *group, struct amount total) {
    struct amount sum = {0};
    struct amount names = {0};
    for (size_t index = 0; index < group->count; index++) {
        const struct amount *amount = &group->names[index]->amount;
        if (amount->keys <= total.keys / group->count) {
            sum.keys += amount->keys;
            names.keys++;
        }
        if (amount->memory <= total.memory / group->count) {
            sum.memory += amount->memory;
            names.memory++;
        }
    }
    return (struct amount){.keys = sum.keys / size_max(names.keys, 1),
                           .memory = sum.memory / size_max(names.memory, 1)};
}

static bool stands_out(uint64_t amount, uint64_t usual, uint64_t total) {
    return amount >= total / OUTSTANDING_SHARE && amount / OUTSTANDING_FACTOR >= usual;
}

// Gives back to the parent the names with more than `most_keys`, and those that stand out.
static void spare_names(struct group *group, uint64_t most_keys, const struct prefix *id) {
    struct amount total = total_of(group);
    struct amount usual = usual_amount(group, total);
    if (id != NULL && group->rules->is_final) {
        amount_add(&total, &id->amount);
    }
    size_t kept = 0;
    for (size_t index = 0; index < group->count; index++) {
        struct prefix *name = group->names[index];
        if (name->amount.keys > most_keys ||
            stands_out(name->amount.keys, usual.keys, total.keys) ||
            stands_out(name->amount.memory, usual.memory, total.memory)) {
            prefix_adopt(group->pool, group->parent, name);
        } else {
            group->names[kept++] = name;
        }
    }
    group->count = kept;
}

static size_t count_small_names(const struct group *group) {
    size_t count = 0;
    for (size_t index = 0; index < group->count; index++) {
        count += group->names[index]->amount.keys <= FEW_KEYS;
    }
    return count;
}

static void merge_into_id(struct group *group, struct slice id_part, bool is_many) {
    struct prefix *id = prefix_child(group->pool, group->parent, id_part);
    id->is_stem = group->is_of_stems;
    id->is_many_ids |= is_many;
    for (; group->count > 0; group->count--) {
        prefix_merge(group->pool, id, group->names[group->count - 1]);
    }
}

// The names that it leaves in the group are no ids.
static void fold_group(struct group *group) {
    bool may_cut = !group->is_of_stems && group->rules->inner_separators[0] != '\0';
    bool cuts_anywhere = may_cut && (group->parent->is_stem || is_unexplained(group->parent));
    if (cuts_anywhere || (may_cut && group->ending.length == 0)) {
        move_under_stems(group, cut_after_first_word);
    }
    struct part id_part = part_of(PREFIX_ID, group->ending);
    const struct prefix *id = prefix_find_child(group->parent, part_slice(&id_part));
    bool is_many = group->count >= MANY_NAMES || (id != NULL && id->is_many_ids);
    if (!is_many && !(group->rules->is_final && count_small_names(group) >= SOME_NAMES)) {
        return;
    }
    spare_names(group, is_many ? UINT64_MAX : FEW_KEYS, id);
    if (cuts_anywhere) {
        move_under_stems(group, cut_before_last_word);
    }
    if (group->count > 0) {
        merge_into_id(group, part_slice(&id_part), is_many);
    }
    group->parent->has_lost_children |= !group->rules->is_final;
}

// ---- The groups of a node ----

static bool belongs(const struct group *group, const struct prefix *child) {
    return child->is_stem == group->is_of_stems && !prefix_is_id(child) && child->length > 0 &&
           slice_equal(ending_of(child, group->rules), group->ending);
}

static void fold_names_with(struct group group) {
    struct prefix *child = group.parent->first_child;
    while (child != NULL && !belongs(&group, child)) {
        child = child->next_sibling;
    }
    if (child == NULL) {
        return;
    }
    group.names = memory_resize_array(NULL, group.parent->child_count, sizeof(struct prefix *));
    struct prefix *next = prefix_take_children(group.parent);
    while ((child = next) != NULL) {
        next = child->next_sibling;
        if (belongs(&group, child)) {
            group.names[group.count++] = child;
        } else {
            prefix_adopt(group.pool, group.parent, child);
        }
    }
    fold_group(&group);
    for (size_t index = 0; index < group.count; index++) {
        prefix_adopt(group.pool, group.parent, group.names[index]);
    }
    memory_free(group.names);
}

static void fold_each_ending(struct group group, const char *separators) {
    for (; *separators != '\0'; separators++) {
        group.ending = slice_of(separators, 1);
        fold_names_with(group);
    }
}

// From the top down, as names become many when the children of ids come together.
void prefix_fold_ids(struct prefix_pool *pool, struct prefix *root,
                     const struct variety_rules *rules) {
    if (root->child_count > 1) {
        struct group group = {.pool = pool, .rules = rules, .parent = root, .ending = SLICE("")};
        fold_names_with(group);
        fold_each_ending(group, rules->separators);
        group.is_of_stems = true;
        fold_each_ending(group, rules->inner_separators);
    }
    for (struct prefix *child = root->first_child; child != NULL; child = child->next_sibling) {
        prefix_fold_ids(pool, child, rules);
    }
}
