#include "storage/embedded/reply_tree.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/codec/resp.h"

struct holdfast_reply {
    holdfast_type type;
    size_t size; // bytes or elements
    union {
        int64_t integer;
        const char *bytes;
        const holdfast_reply *elements;
    };
};

// The nodes come first, the root at the front and each array's elements together; then the bytes.
struct builder {
    struct slice rest;
    holdfast_reply *free_node;
    char *free_byte;
};

static int64_t number_of(struct slice line) {
    int64_t number = 0;
    bool parsed = number_parse_integer(line, &number);
    assert(parsed);
    return number;
}

// Reads one value, without the elements of an array. Its bytes still point into the input.
static holdfast_reply take_node(struct slice *rest) {
    struct slice line = resp_take_line(rest);
    char type = line.data[0];
    line = slice_skip(line, 1);
    if (type == '+' || type == '-') {
        return (holdfast_reply){type == '+' ? HOLDFAST_STATUS : HOLDFAST_ERROR, line.length,
                                .bytes = line.data};
    }
    int64_t number = number_of(line);
    if (type == ':') {
        return (holdfast_reply){HOLDFAST_INTEGER, .integer = number};
    }
    if (number < 0) {
        return (holdfast_reply){.type = HOLDFAST_NIL};
    }
    if (type == '*') {
        return (holdfast_reply){.type = HOLDFAST_ARRAY, .size = (size_t)number};
    }
    assert(type == '$');
    return (holdfast_reply){HOLDFAST_STRING, (size_t)number,
                            .bytes = resp_take_bytes(rest, (size_t)number).data};
}

static bool has_bytes(holdfast_type type) {
    return type == HOLDFAST_STRING || type == HOLDFAST_STATUS || type == HOLDFAST_ERROR;
}

static void build(struct builder *builder, holdfast_reply *node) {
    *node = take_node(&builder->rest);
    if (has_bytes(node->type)) {
        node->bytes = memcpy(builder->free_byte, node->bytes, node->size);
        builder->free_byte += node->size;
        *builder->free_byte++ = '\0';
    } else if (node->type == HOLDFAST_ARRAY) {
        holdfast_reply *elements = builder->free_node;
        builder->free_node += node->size;
        node->elements = elements;
        for (size_t index = 0; index < node->size; index++) {
            build(builder, &elements[index]);
        }
    }
}

holdfast_reply *reply_tree_create(struct slice encoded) {
    size_t node_count = 0;
    size_t byte_count = 0;
    for (struct slice rest = encoded; rest.length > 0; node_count++) {
        holdfast_reply node = take_node(&rest);
        byte_count += has_bytes(node.type) ? node.size + 1 : 0;
    }
    holdfast_reply *nodes =
        memory_resize_array(NULL, node_count + byte_count / sizeof *nodes + 1, sizeof *nodes);
    build(&(struct builder){encoded, nodes + 1, (char *)(nodes + node_count)}, nodes);
    return nodes;
}

holdfast_type holdfast_reply_type(const holdfast_reply *reply) {
    return reply != NULL ? reply->type : HOLDFAST_NIL;
}

int64_t holdfast_reply_integer(const holdfast_reply *reply) {
    return holdfast_reply_type(reply) == HOLDFAST_INTEGER ? reply->integer : 0;
}

const char *holdfast_reply_bytes(const holdfast_reply *reply, size_t *length) {
    bool is_text = has_bytes(holdfast_reply_type(reply));
    if (length != NULL) {
        *length = is_text ? reply->size : 0;
    }
    return is_text ? reply->bytes : NULL;
}

size_t holdfast_reply_count(const holdfast_reply *reply) {
    return holdfast_reply_type(reply) == HOLDFAST_ARRAY ? reply->size : 0;
}

const holdfast_reply *holdfast_reply_element(const holdfast_reply *reply, size_t index) {
    return index < holdfast_reply_count(reply) ? &reply->elements[index] : NULL;
}

void holdfast_reply_free(holdfast_reply *reply) {
    memory_free(reply);
}
