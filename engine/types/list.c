#include "engine/types/list.h"

#include "engine/base/memory.h"
#include "engine/types/handle.h"

enum encoding {
    ENCODING_PACK, // what would be the only node of a chain
    ENCODING_CHAIN,
};

struct list {
    struct handle handle;
};

static bool is_chain(const struct list *list) {
    return handle_encoding(list->handle) == ENCODING_CHAIN;
}

static struct quicklist *chain_of(const struct list *list) {
    return handle_body(list->handle);
}

static struct listpack *pack_of(const struct list *list) {
    return handle_body(list->handle);
}

static void set_pack(struct list *list, struct listpack *pack) {
    list->handle = handle_of(pack, ENCODING_PACK);
}

static struct list *list_new(void *body, enum encoding encoding) {
    struct list *list = memory_allocate(sizeof *list);
    list->handle = handle_of(body, encoding);
    return list;
}

static struct quicklist_limits limits_of(const struct encoding_rules *rules) {
    struct quicklist_limits limits =
        quicklist_limits_of(rules->list_max_listpack_size, rules->list_compress_depth);
    if (rules->list_plain_threshold > 0) {
        limits.plain_threshold =
            size_min(limits.plain_threshold, (size_t)rules->list_plain_threshold);
    }
    return limits;
}

static void convert_to_chain(struct list *list, struct quicklist_limits limits) {
    struct quicklist *chain = memory_allocate(sizeof *chain);
    quicklist_init(chain, limits);
    quicklist_append_listpack(chain, pack_of(list));
    list->handle = handle_of(chain, ENCODING_CHAIN);
}

// Converts a listpack that has no room for `value` and `added` more elements.
static void make_room(struct list *list, size_t added, struct slice value,
                      const struct encoding_rules *rules) {
    if (is_chain(list)) {
        return;
    }
    struct quicklist_limits limits = limits_of(rules);
    if (value.length >= limits.plain_threshold ||
        list_length(list) + added > limits.node_elements ||
        listpack_bytes(pack_of(list)).length + listpack_encoded_size(value) > limits.node_size) {
        convert_to_chain(list, limits);
    }
}

struct list *list_create(void) {
    return list_new(listpack_new(), ENCODING_PACK);
}

size_t list_length(const struct list *list) {
    return is_chain(list) ? chain_of(list)->length : listpack_count(pack_of(list));
}

void list_push(struct list *list, enum list_end end, struct slice value,
               const struct encoding_rules *rules) {
    list_insert(list, end == LIST_HEAD ? 0 : list_length(list), value, rules);
}

void list_insert(struct list *list, size_t index, struct slice value,
                 const struct encoding_rules *rules) {
    make_room(list, 1, value, rules);
    if (is_chain(list)) {
        quicklist_insert(chain_of(list), index, value);
        return;
    }
    struct listpack *pack = pack_of(list);
    listpack_insert(&pack, listpack_seek(pack, index), 1, &value);
    set_pack(list, pack);
}

void list_replace(struct list *list, size_t index, struct slice value,
                  const struct encoding_rules *rules) {
    make_room(list, 0, value, rules);
    if (is_chain(list)) {
        quicklist_replace(chain_of(list), index, value);
        return;
    }
    struct listpack *pack = pack_of(list);
    listpack_replace(&pack, listpack_seek(pack, index), value);
    set_pack(list, pack);
}

void list_drop(struct list *list, enum list_end end, size_t count) {
    size_t index = end == LIST_HEAD ? 0 : list_length(list) - count;
    if (is_chain(list)) {
        quicklist_delete(chain_of(list), index, count);
        return;
    }
    struct listpack *pack = pack_of(list);
    listpack_delete(&pack, listpack_seek(pack, index), count);
    set_pack(list, pack);
}

size_t list_remove(struct list *list, struct slice value, enum list_end end, size_t limit) {
    if (is_chain(list)) {
        return quicklist_remove(chain_of(list), value, end, limit);
    }
    struct listpack *pack = pack_of(list);
    size_t matches = listpack_count_matches(pack, value);
    size_t count = size_min(matches, limit);
    listpack_delete_matches(&pack, value, end == LIST_HEAD ? 0 : matches - count, count);
    set_pack(list, pack);
    return count;
}

void list_iterate(struct list_iterator *iterator, const struct list *list, size_t index,
                  enum list_end towards) {
    if (is_chain(list)) {
        quicklist_iterator_init(&iterator->elements, chain_of(list), index, towards);
    } else {
        quicklist_iterator_init_lone(&iterator->elements, pack_of(list), index, towards);
    }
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
    return is_chain(list) ? chain_of(list)->node_count : list_length(list) > 0;
}

void list_visit_nodes(const struct list *list, list_node_function *visit, void *context) {
    if (!is_chain(list)) {
        if (list_length(list) > 0) {
            visit(context, false, listpack_bytes(pack_of(list)));
        }
        return;
    }
    struct buffer scratch = {0};
    for (const struct quicklist_node *node = chain_of(list)->head; node != NULL;
         node = node->next) {
        visit(context, node->plain, quicklist_node_content(node, &scratch));
    }
    buffer_release(&scratch);
}

void list_append_listpack(struct list *list, struct slice bytes,
                          const struct encoding_rules *rules) {
    struct listpack *pack = listpack_from_bytes(bytes);
    if (!is_chain(list)) {
        struct quicklist_limits limits = limits_of(rules);
        if (list_length(list) == 0 && bytes.length <= limits.node_size) {
            listpack_free(pack_of(list));
            set_pack(list, pack);
            return;
        }
        convert_to_chain(list, limits);
    }
    quicklist_append_listpack(chain_of(list), pack);
}

static void release(void *object) {
    struct list *list = object;
    if (is_chain(list)) {
        quicklist_release(chain_of(list));
    }
    memory_free(handle_body(list->handle));
}

static void destroy(void *object) {
    release(object);
    memory_free(object);
}

static void *copy(const void *object) {
    const struct list *list = object;
    if (!is_chain(list)) {
        return list_new(listpack_copy(pack_of(list)), ENCODING_PACK);
    }
    struct quicklist *chain = memory_allocate(sizeof *chain);
    quicklist_init_copy(chain, chain_of(list));
    return list_new(chain, ENCODING_CHAIN);
}

// Redis 7.0 has no other name for a list.
static const char *encoding_name(const void *object) {
    (void)object;
    return "quicklist";
}

static size_t allocation_count(const void *object) {
    return is_chain(object) ? 1 + 2 * list_node_count(object) : 1;
}

// A sample is a node.
static size_t memory(const void *object, size_t samples) {
    const struct list *list = object;
    if (!is_chain(list)) {
        return memory_size_of(pack_of(list));
    }
    size_t sampled = 0;
    size_t bytes = 0;
    const struct quicklist_node *node = chain_of(list)->head;
    for (; node != NULL && (samples == 0 || sampled < samples); node = node->next, sampled++) {
        bytes += memory_size_of(node) + memory_size_of(node->data);
    }
    size_t unsampled = list_node_count(list) - sampled;
    return memory_size_of(chain_of(list)) + bytes + bytes / size_max(sampled, 1) * unsampled;
}

const struct value_class list_class = {
    .name = "list",
    .destroy = destroy,
    .release = release,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
};
