#include "engine/codec/bloom_chunks.h"

#include <inttypes.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_output.h"

void bloom_header_append(struct buffer *output, const struct bloom *bloom) {
    field_append(output, 8, bloom->item_count);
    field_append(output, 4, bloom->layer_count);
    field_append(output, 4, bloom->options);
    field_append(output, 4, bloom->growth);
    for (size_t index = 0; index < bloom->layer_count; index++) {
        const struct bloom_layer *layer = &bloom->layers[index];
        field_append(output, 8, layer->byte_count);
        field_append(output, 8, layer->bit_count);
        field_append(output, 8, layer->item_count);
        rdb_append_double(output, layer->error_rate);
        rdb_append_double(output, layer->bits_per_item);
        field_append(output, 4, layer->hash_count);
        field_append(output, 8, layer->capacity);
        field_append(output, 1, layer->size_exponent);
    }
}

static double take_double(struct fields *fields) {
    uint64_t bits = field_take(fields, sizeof bits);
    double value = 0;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static void take_layer(struct fields *fields, struct bloom_layer *layer) {
    layer->byte_count = field_take(fields, 8);
    layer->bit_count = field_take(fields, 8);
    layer->item_count = field_take(fields, 8);
    layer->error_rate = take_double(fields);
    layer->bits_per_item = take_double(fields);
    layer->hash_count = field_take(fields, 4);
    layer->capacity = field_take(fields, 8);
    layer->size_exponent = field_take(fields, 1);
}

static bool take_shape(struct slice header, struct bloom *bloom, struct error *error) {
    struct fields fields = {.rest = header};
    bloom->item_count = field_take(&fields, 8);
    uint64_t layer_count = field_take(&fields, 4);
    bloom->options = field_take(&fields, 4);
    bloom->growth = field_take(&fields, 4);
    while (!fields.overrun && bloom->layer_count < size_min(layer_count, BLOOM_MAX_LAYERS)) {
        take_layer(&fields, bloom_append_blank_layer(bloom));
    }
    return (!fields.overrun && fields.rest.length == 0 && bloom->layer_count == layer_count) ||
           error_set(error, ERROR_DAMAGED,
                     "%zu bytes are not the header of a Bloom filter with %" PRIu64 " layers",
                     header.length, layer_count);
}

static bool check_size(const struct bloom *bloom, uint64_t max_bytes, struct error *error) {
    return bloom_byte_count(bloom) <= max_bytes ||
           error_set(error, ERROR_INVALID,
                     "the Bloom filter has %" PRIu64 " bytes, and the limit is %" PRIu64,
                     bloom_byte_count(bloom), max_bytes);
}

struct bloom *bloom_header_decode(struct slice header, uint64_t max_bytes, struct error *error) {
    struct bloom *bloom = bloom_create_blank();
    if (!take_shape(header, bloom, error) || !bloom_validate(bloom, error) ||
        !check_size(bloom, max_bytes, error)) {
        bloom_destroy(bloom);
        return NULL;
    }
    for (size_t index = 0; index < bloom->layer_count; index++) {
        bloom->layers[index].bytes = memory_allocate_zeroed(bloom->layers[index].byte_count, 1);
    }
    return bloom;
}

char *bloom_chunk_at(const struct bloom *bloom, uint64_t offset, size_t *length) {
    for (size_t index = 0; index < bloom->layer_count; index++) {
        const struct bloom_layer *layer = &bloom->layers[index];
        if (offset < layer->byte_count) {
            *length = layer->byte_count - offset;
            return layer->bytes + offset;
        }
        offset -= layer->byte_count;
    }
    return NULL;
}
