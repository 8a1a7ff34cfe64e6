#include "engine/codec/rdb_module.h"

#include <inttypes.h>

#include "engine/base/byte_order.h"
#include "engine/codec/rdb_output.h"

// An id is nine letters of 6 bits each, from the top, and then the version.
enum {
    LETTER_BITS = 6,
    VERSION_BITS = 10,
};

static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

uint64_t rdb_module_id(const struct rdb_module *module) {
    uint64_t id = 0;
    for (size_t index = 0; index < sizeof module->name - 1; index++) {
        id = id << LETTER_BITS | (uint64_t)(strchr(letters, module->name[index]) - letters);
    }
    return id << VERSION_BITS | module->version;
}

bool rdb_module_read_id(struct rdb_input *input, struct rdb_module *module) {
    uint64_t id = 0;
    if (!rdb_read_length(input, &id)) {
        return false;
    }
    *module = (struct rdb_module){.version = id % (1 << VERSION_BITS)};
    for (size_t index = 0; index < sizeof module->name - 1; index++, id <<= LETTER_BITS) {
        module->name[index] = letters[id >> (64 - LETTER_BITS)];
    }
    return true;
}

static bool read_field(struct rdb_input *input, uint64_t tag, struct rdb_module_field *field,
                       struct rdb_string *scratch) {
    *field = (struct rdb_module_field){.tag = (enum rdb_module_tag)tag};
    switch (tag) {
    case RDB_MODULE_SIGNED:
    case RDB_MODULE_UNSIGNED:
        return rdb_read_length(input, &field->integer);
    case RDB_MODULE_FLOAT:
        return rdb_read_float(input, sizeof(float), &field->real);
    case RDB_MODULE_DOUBLE:
        return rdb_read_float(input, sizeof(double), &field->real);
    case RDB_MODULE_STRING:
        if (!rdb_read_string(input, scratch)) {
            return false;
        }
        field->string = scratch->bytes;
        return true;
    default:
        return error_set(input->error, ERROR_DAMAGED,
                         "a module's field has the unknown tag %" PRIu64, tag);
    }
}

bool rdb_module_read_fields(struct rdb_input *input, const struct rdb_visitor *visitor,
                            struct rdb_string *scratch) {
    uint64_t tag = 0;
    while (rdb_read_length(input, &tag)) {
        if (tag == RDB_MODULE_END) {
            return true;
        }
        struct rdb_module_field field;
        if (!read_field(input, tag, &field, scratch) ||
            (visitor->module_field != NULL &&
             !visitor->module_field(visitor->context, &field, input->error))) {
            return false;
        }
    }
    return false;
}

void rdb_module_append_field(struct buffer *output, const struct rdb_module_field *field) {
    rdb_append_length(output, field->tag);
    if (field->tag == RDB_MODULE_STRING) {
        rdb_append_compressed_string(output, field->string);
    } else if (field->tag == RDB_MODULE_DOUBLE) {
        rdb_append_double(output, field->real);
    } else if (field->tag == RDB_MODULE_FLOAT) {
        float narrow = (float)field->real;
        uint32_t bits = 0;
        memcpy(&bits, &narrow, sizeof bits);
        store_little(buffer_extend(output, sizeof bits), sizeof bits, bits);
    } else {
        rdb_append_length(output, field->integer);
    }
}

const char *rdb_module_tag_name(enum rdb_module_tag tag) {
    static const char *const names[] = {"end", "signed", "unsigned", "float", "double", "string"};
    return names[tag];
}
