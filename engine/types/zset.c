#include "engine/types/zset.h"

#include <assert.h>
#include <math.h>

#include "engine/base/memory.h"
#include "engine/encodings/skiplist.h"
#include "engine/types/element_table.h"
#include "engine/types/handle.h"
#include "engine/types/zset_pack.h"

// The skiplist encoding. The list owns the nodes, and the dict finds them by member.
struct index {
    struct dict nodes;
    struct skiplist order;
};

enum encoding {
    ENCODING_PACK,
    ENCODING_INDEX,
};

struct zset {
    struct handle handle;
};

static bool is_indexed(const struct zset *zset) {
    return handle_encoding(zset->handle) == ENCODING_INDEX;
}

static struct index *index_of(const struct zset *zset) {
    return handle_body(zset->handle);
}

static struct listpack *pack_of(const struct zset *zset) {
    return handle_body(zset->handle);
}

// Where a member is, so that a change need not look for it again.
struct place {
    bool found;
    size_t position;            // in a listpack
    struct skiplist_node *node; // in an index
    uint64_t code;              // the member's hash, in an index
};

static struct slice node_member(const void *node) {
    return skiplist_member(node);
}

static struct index *index_create(const struct hash_seed *seed) {
    struct index *index = memory_allocate(sizeof *index);
    dict_init(&index->nodes, node_member, seed);
    // With the same heights in each, many small sets would be all large or all small, by chance.
    uintptr_t identity = (uintptr_t)index;
    skiplist_init(&index->order, siphash(seed, slice_of(&identity, sizeof identity)));
    return index;
}

static void index_insert(struct index *index, struct slice member, double score, uint64_t code) {
    dict_insert(&index->nodes, skiplist_insert(&index->order, score, member), code);
}

static void forget_node(void *nodes, const struct skiplist_node *node) {
    struct slice member = skiplist_member(node);
    dict_remove(nodes, member, dict_hash(nodes, member));
}

// Goes from the last member to the first, as the front of a skiplist is found without a walk.
static struct index *index_of_members(const struct zset *zset, const struct hash_seed *seed) {
    struct zset_run all = {0, zset_count(zset)};
    struct index *index = index_create(seed);
    dict_reserve(&index->nodes, all.count);
    struct zset_iterator iterator = zset_iterate_run(zset, all, ZSET_DESCENDING);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        index_insert(index, item.member, item.score, dict_hash(&index->nodes, item.member));
    }
    return index;
}

static struct zset *zset_new(void *body, enum encoding encoding) {
    struct zset *zset = memory_allocate(sizeof *zset);
    zset->handle = handle_of(body, encoding);
    return zset;
}

static bool fits_listpack(size_t count, size_t member_length, const struct encoding_rules *rules) {
    return count <= (size_t)rules->zset_max_listpack_entries &&
           member_length <= (size_t)rules->zset_max_listpack_value;
}

static void convert_to_index(struct zset *zset, const struct encoding_rules *rules) {
    struct index *index = index_of_members(zset, &rules->seed);
    listpack_free(pack_of(zset));
    zset->handle = handle_of(index, ENCODING_INDEX);
}

struct zset *zset_create(void) {
    return zset_new(listpack_new(), ENCODING_PACK);
}

struct zset *zset_from_listpack(struct slice bytes, const struct encoding_rules *rules,
                                struct error *error) {
    size_t longest = 0;
    if (!zset_pack_validate(listpack_view(bytes), &rules->seed, &longest, error)) {
        return NULL;
    }
    struct zset *zset = zset_new(listpack_from_bytes(bytes), ENCODING_PACK);
    if (!fits_listpack(zset_count(zset), longest, rules)) {
        convert_to_index(zset, rules);
    }
    return zset;
}

static void release(void *object) {
    struct zset *zset = object;
    if (is_indexed(zset)) {
        dict_clear(&index_of(zset)->nodes, NULL);
        skiplist_clear(&index_of(zset)->order);
        memory_free(index_of(zset));
    } else {
        listpack_free(pack_of(zset));
    }
}

void zset_destroy(struct zset *zset) {
    release(zset);
    memory_free(zset);
}

void zset_reserve(struct zset *zset, size_t count, const struct encoding_rules *rules) {
    if (!is_indexed(zset) && !fits_listpack(count, 0, rules)) {
        convert_to_index(zset, rules);
    }
    if (is_indexed(zset)) {
        element_table_reserve(&index_of(zset)->nodes, count);
    }
}

// Lookups

size_t zset_count(const struct zset *zset) {
    return is_indexed(zset) ? index_of(zset)->order.count : listpack_count(pack_of(zset)) / 2;
}

static struct place locate(const struct zset *zset, struct slice member) {
    if (!is_indexed(zset)) {
        size_t position = zset_pack_find(pack_of(zset), member);
        return (struct place){.found = position != LISTPACK_END, .position = position};
    }
    uint64_t code = dict_hash(&index_of(zset)->nodes, member);
    void **slot = dict_find_slot(&index_of(zset)->nodes, member, code);
    return (struct place){.found = slot != NULL, .node = slot != NULL ? *slot : NULL, .code = code};
}

static double score_at(const struct zset *zset, struct place place) {
    return place.node != NULL ? place.node->score : zset_pack_score(pack_of(zset), place.position);
}

bool zset_score(const struct zset *zset, struct slice member, double *score) {
    struct place place = locate(zset, member);
    if (place.found) {
        *score = score_at(zset, place);
    }
    return place.found;
}

bool zset_rank(const struct zset *zset, struct slice member, size_t *rank) {
    struct place place = locate(zset, member);
    if (place.found) {
        *rank = is_indexed(zset) ? skiplist_rank(&index_of(zset)->order, place.node)
                                 : zset_pack_rank(pack_of(zset), place.position);
    }
    return place.found;
}

size_t zset_count_below_score(const struct zset *zset, double score, bool or_equal) {
    if (score == INFINITY && or_equal) {
        return zset_count(zset); // the usual open end of a range
    }
    return is_indexed(zset) ? skiplist_count_below_score(&index_of(zset)->order, score, or_equal)
                            : zset_pack_count_below_score(pack_of(zset), score, or_equal);
}

size_t zset_count_below_member(const struct zset *zset, struct slice member, bool or_equal) {
    return is_indexed(zset) ? skiplist_count_below_member(&index_of(zset)->order, member, or_equal)
                            : zset_pack_count_below_member(pack_of(zset), member, or_equal);
}

// Changes

static void pack_insert(struct zset *zset, struct slice member, double score) {
    struct listpack *pack = pack_of(zset);
    zset_pack_insert(&pack, member, score);
    zset->handle = handle_of(pack, ENCODING_PACK);
}

static void pack_delete(struct zset *zset, size_t position, size_t count) {
    struct listpack *pack = pack_of(zset);
    zset_pack_delete(&pack, position, count);
    zset->handle = handle_of(pack, ENCODING_PACK);
}

// Redis's listpack drops the sign of a zero and its skiplist keeps it. Here a command drops it in
// both, as a replay may meet the other encoding and must still give the same bits.
static double storable(double score, unsigned flags) {
    assert(!isnan(score));
    return score == 0 && (flags & ZSET_KEEP_SIGN) == 0 ? 0 : score;
}

static void insert(struct zset *zset, struct place place, struct slice member, double score,
                   const struct encoding_rules *rules) {
    if (!is_indexed(zset)) {
        if (fits_listpack(zset_count(zset) + 1, member.length, rules) &&
            zset_pack_has_room(pack_of(zset), member)) {
            pack_insert(zset, member, score);
            return;
        }
        convert_to_index(zset, rules);
        place = locate(zset, member);
    }
    index_insert(index_of(zset), member, score, place.code);
}

static void rescore(struct zset *zset, struct place place, struct slice member, double score) {
    if (is_indexed(zset)) {
        skiplist_rescore(&index_of(zset)->order, place.node, score);
    } else {
        pack_delete(zset, place.position, 1);
        pack_insert(zset, member, score);
    }
}

enum zset_outcome zset_update(struct zset *zset, struct slice member, double *score, unsigned flags,
                              const struct encoding_rules *rules) {
    struct place place = locate(zset, member);
    if (flags & (place.found ? ZSET_IF_ABSENT : ZSET_IF_PRESENT)) {
        return ZSET_DECLINED;
    }
    if (!place.found) {
        insert(zset, place, member, storable(*score, flags), rules);
        return ZSET_ADDED;
    }
    double current = score_at(zset, place);
    if (flags & ZSET_INCREMENT) {
        *score += current;
    }
    if (isnan(*score)) {
        return ZSET_NOT_A_NUMBER;
    }
    if (((flags & ZSET_IF_GREATER) && *score <= current) ||
        ((flags & ZSET_IF_LESS) && *score >= current)) {
        return ZSET_DECLINED;
    }
    if (*score == current) {
        return ZSET_UNCHANGED;
    }
    rescore(zset, place, member, storable(*score, flags));
    return ZSET_RESCORED;
}

bool zset_add(struct zset *zset, struct slice member, double score,
              const struct encoding_rules *rules) {
    return zset_update(zset, member, &score, ZSET_IF_ABSENT, rules) == ZSET_ADDED;
}

bool zset_remove(struct zset *zset, struct slice member) {
    struct place place = locate(zset, member);
    if (!place.found) {
        return false;
    }
    if (is_indexed(zset)) {
        dict_remove(&index_of(zset)->nodes, member, place.code);
        skiplist_delete(&index_of(zset)->order, place.node);
    } else {
        pack_delete(zset, place.position, 1);
    }
    return true;
}

void zset_remove_run(struct zset *zset, struct zset_run run) {
    if (run.count == 0) {
        return;
    }
    assert(run.first + run.count <= zset_count(zset));
    if (is_indexed(zset)) {
        skiplist_delete_run(&index_of(zset)->order, run.first, run.count, forget_node,
                            &index_of(zset)->nodes);
    } else {
        pack_delete(zset, zset_pack_seek(pack_of(zset), run.first), run.count);
    }
}

// Iteration

struct zset_iterator zset_iterate(const struct zset *zset) {
    return zset_iterate_run(zset, (struct zset_run){0, zset_count(zset)}, ZSET_ASCENDING);
}

struct zset_iterator zset_iterate_run(const struct zset *zset, struct zset_run run,
                                      enum zset_direction direction) {
    struct zset_iterator iterator = {.zset = zset, .direction = direction, .remaining = run.count};
    if (run.count == 0) {
        return iterator;
    }
    assert(run.first + run.count <= zset_count(zset));
    size_t start = direction == ZSET_ASCENDING ? run.first : run.first + run.count - 1;
    if (is_indexed(zset)) {
        iterator.node = skiplist_at(&index_of(zset)->order, start);
    } else {
        iterator.position = zset_pack_seek(pack_of(zset), start);
    }
    return iterator;
}

bool zset_next(struct zset_iterator *iterator, struct zset_item *item) {
    if (iterator->remaining == 0) {
        return false;
    }
    iterator->remaining--;
    const struct skiplist_node *node = iterator->node;
    if (node != NULL) {
        item->member = skiplist_member(node);
        item->score = node->score;
        iterator->node =
            iterator->direction == ZSET_ASCENDING ? skiplist_next(node) : node->previous;
    } else {
        const struct listpack *pack = pack_of(iterator->zset);
        zset_pack_read(pack, iterator->position, item);
        iterator->position = zset_pack_step(pack, iterator->position, iterator->direction);
    }
    return true;
}

static void scan_node(void *context, void *element) {
    const struct element_scan *scan = context;
    const struct skiplist_node *node = element;
    struct digits digits;
    scan->visit(scan->context, skiplist_member(node), number_format_double(node->score, &digits));
}

uint64_t zset_scan(const struct zset *zset, uint64_t cursor, element_visit_function *visit,
                   void *context) {
    struct element_scan scan = {visit, context};
    if (is_indexed(zset)) {
        return dict_scan(&index_of(zset)->nodes, cursor, scan_node, &scan);
    }
    struct zset_iterator iterator = zset_iterate(zset);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        // Redis shows these scores as they are stored, so 1e17 has all its digits.
        struct digits digits;
        visit(context, item.member, zset_pack_encode_score(item.score, &digits));
    }
    return 0;
}

bool zset_as_listpack(const struct zset *zset, struct slice *bytes) {
    if (is_indexed(zset)) {
        return false;
    }
    *bytes = listpack_bytes(pack_of(zset));
    return true;
}

// The value class

static void destroy(void *object) {
    zset_destroy(object);
}

static void *copy(const void *object) {
    const struct zset *zset = object;
    return is_indexed(zset)
               ? zset_new(index_of_members(zset, &index_of(zset)->nodes.seed), ENCODING_INDEX)
               : zset_new(listpack_copy(pack_of(zset)), ENCODING_PACK);
}

static const char *encoding_name(const void *object) {
    const struct zset *zset = object;
    return is_indexed(zset) ? "skiplist" : "listpack";
}

static size_t allocation_count(const void *object) {
    const struct zset *zset = object;
    return is_indexed(zset) ? zset_count(zset) : 1;
}

static size_t memory(const void *object, size_t samples) {
    const struct zset *zset = object;
    if (!is_indexed(zset)) {
        return memory_size_of(pack_of(zset));
    }
    // The dict starts the index's allocation, so this counts the head of the skiplist too.
    static_assert(offsetof(struct index, nodes) == 0, "the dict comes first");
    return element_table_memory(&index_of(zset)->nodes, samples);
}

// For "score member", as ZADD has them: the places where each member is, and where it goes.
static bool prefetch(const void *object, size_t count, const struct prefetch_hint *hints) {
    const struct index *index = is_indexed(object) ? index_of(object) : NULL;
    struct slice members[PREFETCH_BATCH] = {0};
    for (size_t each = 0; each < count; each++) {
        members[each] = hints[each].last;
    }
    if (index == NULL || !dict_prefetch_keys(&index->nodes, count, members)) {
        return false;
    }
    double scores[2 * PREFETCH_BATCH];
    size_t score_count = 0;
    for (size_t each = 0; each < count; each++) {
        if (hints[each].first.data != members[each].data &&
            number_parse_double(hints[each].first, &scores[score_count])) {
            score_count++;
            score_count += zset_score(object, members[each], &scores[score_count]);
        }
    }
    skiplist_prefetch(&index->order, score_count, scores);
    return true;
}

const struct value_class zset_class = {
    .name = "zset",
    .destroy = destroy,
    .release = release,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
    .prefetch = prefetch,
};
