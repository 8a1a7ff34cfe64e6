#include "engine/codec/rdb_bloom.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_module.h"
#include "engine/codec/rdb_output.h"

enum {
    HEADER_FIELDS = 4,
    LAYER_FIELDS = 8,
};

static const struct rdb_module bloom_module = {"MBbloom--", 4};

bool rdb_bloom_is_module(const struct rdb_module *module) {
    return strcmp(module->name, bloom_module.name) == 0 && module->version == bloom_module.version;
}

static void append_unsigned(struct buffer *output, uint64_t value) {
    rdb_append_length(output, RDB_MODULE_UNSIGNED);
    rdb_append_length(output, value);
}

static void append_double(struct buffer *output, double value) {
    rdb_append_length(output, RDB_MODULE_DOUBLE);
    rdb_append_double(output, value);
}

void rdb_bloom_write(struct buffer *output, const struct bloom *bloom,
                     void (*append_string)(struct buffer *output, struct slice string)) {
    rdb_append_length(output, rdb_module_id(&bloom_module));
    append_unsigned(output, bloom->item_count);
    append_unsigned(output, bloom->layer_count);
    append_unsigned(output, bloom->options);
    append_unsigned(output, bloom->growth);
    for (size_t index = 0; index < bloom->layer_count; index++) {
        const struct bloom_layer *layer = &bloom->layers[index];
        append_unsigned(output, layer->capacity);
        append_double(output, layer->error_rate);
        append_unsigned(output, layer->hash_count);
        append_double(output, layer->bits_per_item);
        append_unsigned(output, layer->bit_count);
        append_unsigned(output, layer->size_exponent);
        rdb_append_length(output, RDB_MODULE_STRING);
        append_string(output, slice_of(layer->bytes, layer->byte_count));
        append_unsigned(output, layer->item_count);
    }
    rdb_append_length(output, RDB_MODULE_END);
}

// Where a field goes. Exactly one is set.
struct destination {
    uint64_t *integer;
    double *real;
    struct bloom_layer *bits_of;
};

static struct destination destination_of(struct rdb_bloom_builder *builder, uint64_t number) {
    struct bloom *bloom = builder->bloom;
    if (number < HEADER_FIELDS) {
        uint64_t *header[HEADER_FIELDS] = {&bloom->item_count, &builder->layer_count,
                                           &bloom->options, &bloom->growth};
        return (struct destination){.integer = header[number]};
    }
    size_t place = (number - HEADER_FIELDS) % LAYER_FIELDS;
    struct bloom_layer *layer =
        place == 0 ? bloom_append_blank_layer(bloom) : &bloom->layers[bloom->layer_count - 1];
    struct destination fields[LAYER_FIELDS] = {
        {.integer = &layer->capacity},
        {.real = &layer->error_rate},
        {.integer = &layer->hash_count},
        {.real = &layer->bits_per_item},
        {.integer = &layer->bit_count},
        {.integer = &layer->size_exponent},
        {.bits_of = layer},
        {.integer = &layer->item_count},
    };
    return fields[place];
}

bool rdb_bloom_builder_add(struct rdb_bloom_builder *builder, const struct rdb_module_field *field,
                           struct error *error) {
    if (builder->field_count == HEADER_FIELDS + LAYER_FIELDS * BLOOM_MAX_LAYERS) {
        return error_set(error, ERROR_DAMAGED, "the Bloom filter has more than %d layers",
                         BLOOM_MAX_LAYERS);
    }
    struct destination destination = destination_of(builder, builder->field_count++);
    if (destination.integer != NULL && field->tag == RDB_MODULE_UNSIGNED) {
        *destination.integer = field->integer;
    } else if (destination.real != NULL && field->tag == RDB_MODULE_DOUBLE) {
        *destination.real = field->real;
    } else if (destination.bits_of != NULL && field->tag == RDB_MODULE_STRING) {
        destination.bits_of->byte_count = field->string.length;
        destination.bits_of->bytes = memory_duplicate(field->string.data, field->string.length);
    } else {
        return error_set(error, ERROR_DAMAGED,
                         "field %" PRIu64 " of the Bloom filter is of the wrong kind",
                         builder->field_count);
    }
    return true;
}

bool rdb_bloom_builder_finish(const struct rdb_bloom_builder *builder, struct error *error) {
    if (builder->layer_count != builder->bloom->layer_count ||
        builder->field_count != HEADER_FIELDS + LAYER_FIELDS * builder->layer_count) {
        return error_set(error, ERROR_DAMAGED,
                         "the Bloom filter has %" PRIu64 " fields, which do not make %" PRIu64
                         " layers",
                         builder->field_count, builder->layer_count);
    }
    return bloom_validate(builder->bloom, error);
}
