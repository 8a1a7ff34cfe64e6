#include "engine/encodings/quicklist_node.h"

#include <assert.h>
#include <lz4.h>

#include "engine/base/memory.h"

enum {
    // Less than this seldom reaches a smaller size class of the allocator.
    SMALLEST_SAVING = 16,
    SMALLEST_COMPRESSED_NODE = 48,
};

struct quicklist_node *quicklist_node_new_packed(struct listpack *pack) {
    struct quicklist_node *node = memory_allocate(sizeof *node);
    *node = (struct quicklist_node){.pack = pack};
    quicklist_node_end_edit(node);
    return node;
}

struct quicklist_node *quicklist_node_new_plain(struct slice value) {
    struct quicklist_node *node = memory_allocate(sizeof *node);
    *node = (struct quicklist_node){
        .data = memory_duplicate(value.data, value.length),
        .size = value.length,
        .count = 1,
        .plain = true,
    };
    return node;
}

struct quicklist_node *quicklist_node_copy(const struct quicklist_node *node) {
    struct quicklist_node *copy = memory_duplicate(node, sizeof *node);
    copy->previous = NULL;
    copy->next = NULL;
    copy->data = memory_duplicate(node->data,
                                  node->compressed_size > 0 ? node->compressed_size : node->size);
    return copy;
}

void quicklist_node_free(struct quicklist_node *node) {
    memory_free(node->data);
    memory_free(node);
}

static void decompress(const struct quicklist_node *node, char *target) {
    int size = LZ4_decompress_safe(node->data, target, (int)node->compressed_size, (int)node->size);
    assert(size == (int)node->size);
}

struct slice quicklist_node_content(const struct quicklist_node *node, struct buffer *scratch) {
    if (node->compressed_size == 0) {
        return slice_of(node->data, node->size);
    }
    scratch->length = 0;
    decompress(node, buffer_extend(scratch, node->size));
    return buffer_slice(scratch);
}

void quicklist_node_compress(struct quicklist_node *node) {
    if (node->compressed_size > 0 || node->incompressible ||
        node->size < SMALLEST_COMPRESSED_NODE || node->size > LZ4_MAX_INPUT_SIZE) {
        return;
    }
    // With less room than the input, lz4 gives up as soon as it cannot save enough.
    size_t room = node->size - SMALLEST_SAVING;
    char *compressed = memory_allocate(room);
    int size = LZ4_compress_default(node->data, compressed, (int)node->size, (int)room);
    if (size <= 0) {
        memory_free(compressed);
        node->incompressible = true;
        return;
    }
    memory_free(node->data);
    node->data = memory_resize(compressed, (size_t)size);
    node->compressed_size = (uint32_t)size;
}

void quicklist_node_expand(struct quicklist_node *node) {
    if (node->compressed_size == 0) {
        return;
    }
    char *content = memory_allocate(node->size);
    decompress(node, content);
    memory_free(node->data);
    node->data = content;
    node->compressed_size = 0;
}

struct listpack **quicklist_node_begin_edit(struct quicklist_node *node) {
    assert(!node->plain);
    quicklist_node_expand(node);
    return &node->pack;
}

void quicklist_node_end_edit(struct quicklist_node *node) {
    node->size = listpack_bytes(node->pack).length;
    node->count = (uint32_t)listpack_count(node->pack);
    node->incompressible = false;
}
