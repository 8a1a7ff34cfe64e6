#include "engine/types/list.h"

#include "engine/base/memory.h"

struct list {
    struct quicklist chain;
};

struct list *list_create(const struct encoding_rules *rules) {
    struct list *list = memory_allocate(sizeof *list);
    struct quicklist_limits limits =
        quicklist_limits_of(rules->list_max_listpack_size, rules->list_compress_depth);
    if (rules->list_plain_threshold > 0) {
        limits.plain_threshold =
            size_min(limits.plain_threshold, (size_t)rules->list_plain_threshold);
    }
    quicklist_init(&list->chain, limits);
    return list;
}

size_t list_length(const struct list *list) {
    return list->chain.length;
}

void list_push(struct list *list, enum list_end end, struct slice value) {
    quicklist_insert(&list->chain, end == LIST_HEAD ? 0 : list_length(list), value);
}

void list_insert(struct list *list, size_t index, struct slice value) {
    quicklist_insert(&list->chain, index, value);
}

void list_replace(struct list *list, size_t index, struct slice value) {
    quicklist_replace(&list->chain, index, value);
}

void list_drop(struct list *list, enum list_end end, size_t count) {
    quicklist_delete(&list->chain, end == LIST_HEAD ? 0 : list_length(list) - count, count);
}

size_t list_remove(struct list *list, struct slice value, enum list_end end, size_t limit) {
    return quicklist_remove(&list->chain, value, end, limit);
}

void list_iterate(struct list_iterator *iterator, const struct list *list, size_t index,
                  enum list_end towards) {
    quicklist_iterator_init(&iterator->elements, &list->chain, index, towards);
}

void list_iterate_from(struct list_iterator *iterator, const struct list *list, enum list_end end) {
    if (end == LIST_HEAD) {
        list_iterate(iterator, list, 0, LIST_TAIL);
    } else {
        list_iterate(iterator, list, list_length(list) - 1, LIST_HEAD);
    }
}

bool list_next(struct list_iterator *iterator, struct slice *value) {
    return quicklist_iterator_next(&iterator->elements, value);
}

void list_iterator_release(struct list_iterator *iterator) {
    quicklist_iterator_release(&iterator->elements);
}

size_t list_node_count(const struct list *list) {
    return list->chain.node_count;
}

void list_visit_nodes(const struct list *list, list_node_function *visit, void *context) {
    struct buffer scratch = {0};
    for (const struct quicklist_node *node = list->chain.head; node != NULL; node = node->next) {
        visit(context, node->plain, quicklist_node_content(node, &scratch));
    }
    buffer_release(&scratch);
}

void list_append_listpack(struct list *list, struct slice bytes) {
    quicklist_append_listpack(&list->chain, listpack_from_bytes(bytes));
}

static void destroy(void *object) {
    struct list *list = object;
    quicklist_release(&list->chain);
    memory_free(list);
}

static void *copy(const void *object) {
    const struct list *source = object;
    struct list *list = memory_allocate(sizeof *list);
    quicklist_init_copy(&list->chain, &source->chain);
    return list;
}

static const char *encoding_name(const void *object) {
    (void)object;
    return "quicklist";
}

static size_t allocation_count(const void *object) {
    return 1 + 2 * list_node_count(object);
}

// A sample is a node.
static size_t memory(const void *object, size_t samples) {
    const struct list *list = object;
    size_t sampled = 0;
    size_t bytes = 0;
    const struct quicklist_node *node = list->chain.head;
    for (; node != NULL && (samples == 0 || sampled < samples); node = node->next, sampled++) {
        bytes += memory_size_of(node) + memory_size_of(node->data);
    }
    size_t unsampled = list_node_count(list) - sampled;
    return memory_size_of(list) + bytes + bytes / size_max(sampled, 1) * unsampled;
}

const struct value_class list_class = {
    .name = "list",
    .destroy = destroy,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
};
