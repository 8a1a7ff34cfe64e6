// Positions count the head as 0, the nodes from 1, and the NULL after them as count + 1. A link's
// span is the difference between the positions at its two ends, so a search that adds up the spans
// it follows knows where it is, and the end of the list needs no special arithmetic.
#include "engine/encodings/skiplist.h"

#include <assert.h>

#include "engine/base/memory.h"

// A gap between two nodes: at each level the link that crosses it, and where that link starts.
struct path {
    struct skiplist_link *links[SKIPLIST_MAX_HEIGHT];
    size_t positions[SKIPLIST_MAX_HEIGHT];
};

// What a search looks for. Each predicate reads the fields that it needs.
struct goal {
    double score;
    struct slice member;
    size_t rank;
    bool or_equal;
};

typedef bool precedes_function(const struct skiplist_node *node, size_t position,
                               const struct goal *goal);

static bool precedes_item(const struct skiplist_node *node, size_t position,
                          const struct goal *goal) {
    (void)position;
    return node->score < goal->score ||
           (node->score == goal->score && slice_compare(skiplist_member(node), goal->member) < 0);
}

static bool precedes_rank(const struct skiplist_node *node, size_t position,
                          const struct goal *goal) {
    (void)node;
    return position <= goal->rank;
}

static bool precedes_score(const struct skiplist_node *node, size_t position,
                           const struct goal *goal) {
    (void)position;
    return goal->or_equal ? node->score <= goal->score : node->score < goal->score;
}

static bool precedes_member(const struct skiplist_node *node, size_t position,
                            const struct goal *goal) {
    (void)position;
    int order = slice_compare(skiplist_member(node), goal->member);
    return goal->or_equal ? order <= 0 : order < 0;
}

// Finds the gap after the nodes that precede the goal, and returns their number. It is inlined so
// that the predicate is too. Only a caller that may change the list writes through the path.
__attribute__((always_inline)) static inline size_t search(const struct skiplist *list,
                                                           precedes_function *precedes,
                                                           const struct goal *goal,
                                                           struct path *path) {
    struct skiplist_link *links = (struct skiplist_link *)list->head;
    size_t position = 0;
    uint32_t level = list->height;
    do {
        level--;
        while (links[level].next != NULL &&
               precedes(links[level].next, position + links[level].span, goal)) {
            position += links[level].span;
            links = links[level].next->links;
        }
        path->links[level] = &links[level];
        path->positions[level] = position;
    } while (level > 0);
    return position;
}

// Finds the gap before `node`, or the gap where it belongs if it is not linked.
static size_t search_node(const struct skiplist *list, const struct skiplist_node *node,
                          struct path *path) {
    struct goal goal = {.score = node->score, .member = skiplist_member(node)};
    return search(list, precedes_item, &goal, path);
}

// The pointer that leads back from `node`, or from the end if that is NULL.
static struct skiplist_node **back_pointer(struct skiplist *list, struct skiplist_node *node) {
    return node != NULL ? &node->previous : &list->last;
}

static void link_node(struct skiplist *list, struct skiplist_node *node) {
    for (; list->height < node->height; list->height++) {
        list->head[list->height] = (struct skiplist_link){.span = list->count + 1};
    }
    struct path path;
    size_t position = search_node(list, node, &path) + 1;
    struct skiplist_node **back = back_pointer(list, path.links[0]->next);
    node->previous = *back;
    *back = node;
    for (uint32_t level = 0; level < list->height; level++) {
        struct skiplist_link *link = path.links[level];
        link->span++;
        if (level < node->height) {
            size_t distance = position - path.positions[level];
            node->links[level] = (struct skiplist_link){link->next, link->span - distance};
            *link = (struct skiplist_link){node, distance};
        }
    }
    list->count++;
}

// Takes out the node after the gap. The path then leads to the gap before its successor.
static struct skiplist_node *unlink_next(struct skiplist *list, const struct path *path) {
    struct skiplist_node *node = path->links[0]->next;
    assert(node != NULL);
    *back_pointer(list, skiplist_next(node)) = node->previous;
    for (uint32_t level = 0; level < list->height; level++) {
        struct skiplist_link *link = path->links[level];
        link->span--;
        if (level < node->height) {
            link->next = node->links[level].next;
            link->span += node->links[level].span;
        }
    }
    while (list->height > 1 && list->head[list->height - 1].next == NULL) {
        list->height--;
    }
    list->count--;
    return node;
}

static void unlink_node(struct skiplist *list, const struct skiplist_node *node) {
    struct path path;
    search_node(list, node, &path);
    assert(path.links[0]->next == node);
    unlink_next(list, &path);
}

// Each pair of trailing zero bits, which has the odds 1 : 4, adds a level.
static uint32_t draw_height(struct random *random) {
    uint64_t ceiling = UINT64_C(1) << 2 * (SKIPLIST_MAX_HEIGHT - 1);
    return 1 + (uint32_t)__builtin_ctzll(random_next(random) | ceiling) / 2;
}

void skiplist_init(struct skiplist *list, uint64_t seed) {
    *list = (struct skiplist){.random = {seed}, .height = 1, .head = {{.span = 1}}};
}

void skiplist_clear(struct skiplist *list) {
    struct skiplist_node *node = skiplist_first(list);
    while (node != NULL) {
        struct skiplist_node *next = skiplist_next(node);
        memory_free(node);
        node = next;
    }
    skiplist_init(list, list->random.state);
}

struct skiplist_node *skiplist_insert(struct skiplist *list, double score, struct slice member) {
    assert(member.length <= UINT32_MAX);
    uint32_t height = draw_height(&list->random);
    struct skiplist_node *node =
        memory_allocate(sizeof *node + height * sizeof node->links[0] + member.length);
    node->score = score;
    node->member_length = (uint32_t)member.length;
    node->height = height;
    if (member.length > 0) {
        memcpy(node->links + height, member.data, member.length);
    }
    link_node(list, node);
    return node;
}

void skiplist_rescore(struct skiplist *list, struct skiplist_node *node, double score) {
    const struct skiplist_node *next = skiplist_next(node);
    if ((node->previous == NULL || node->previous->score < score) &&
        (next == NULL || score < next->score)) {
        node->score = score;
        return;
    }
    unlink_node(list, node);
    node->score = score;
    link_node(list, node);
}

void skiplist_delete(struct skiplist *list, struct skiplist_node *node) {
    unlink_node(list, node);
    memory_free(node);
}

void skiplist_delete_run(struct skiplist *list, size_t first, size_t count,
                         void (*forget)(void *context, const struct skiplist_node *node),
                         void *context) {
    struct path path;
    search(list, precedes_rank, &(struct goal){.rank = first}, &path);
    for (; count > 0; count--) {
        struct skiplist_node *node = unlink_next(list, &path);
        forget(context, node);
        memory_free(node);
    }
}

struct skiplist_node *skiplist_at(const struct skiplist *list, size_t rank) {
    if (rank + 1 == list->count) {
        return list->last;
    }
    struct path path;
    search(list, precedes_rank, &(struct goal){.rank = rank}, &path);
    return path.links[0]->next;
}

size_t skiplist_rank(const struct skiplist *list, const struct skiplist_node *node) {
    struct path path;
    return search_node(list, node, &path);
}

size_t skiplist_count_below_score(const struct skiplist *list, double score, bool or_equal) {
    struct path path;
    struct goal goal = {.score = score, .or_equal = or_equal};
    return search(list, precedes_score, &goal, &path);
}

size_t skiplist_count_below_member(const struct skiplist *list, struct slice member,
                                   bool or_equal) {
    struct path path;
    struct goal goal = {.member = member, .or_equal = or_equal};
    return search(list, precedes_member, &goal, &path);
}

// The searches take one step each in turn, so that each waits for its next node while others run.
void skiplist_prefetch(const struct skiplist *list, size_t count, const double *scores) {
    struct walk {
        const struct skiplist_link *links;
        uint32_t level;
        double score;
    } walks[2 * PREFETCH_BATCH];
    for (size_t index = 0; index < count; index++) {
        walks[index] = (struct walk){list->head, list->height - 1, scores[index]};
    }
    while (count > 0) {
        for (struct walk *walk = walks; walk < walks + count; walk++) {
            const struct skiplist_node *next = walk->links[walk->level].next;
            if (next != NULL && next->score < walk->score) {
                walk->links = next->links;
            } else if (walk->level > 0) {
                walk->level--;
            } else {
                *walk = walks[--count];
            }
            next = walk->links[walk->level].next;
            if (next != NULL) {
                __builtin_prefetch(next);
                __builtin_prefetch(&next->links[walk->level]);
            }
        }
    }
}
