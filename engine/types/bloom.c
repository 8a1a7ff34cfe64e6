#include "engine/types/bloom.h"

#include <inttypes.h>
#include <math.h>

#include "engine/base/memory.h"
#include "engine/base/murmur.h"

// Cut to the digits that RedisBloom uses, as they decide a layer's size.
#define LN_2 0.693147180559945
#define LN_2_SQUARED 0.480453013918201

#define FIRST_SEED UINT64_C(0xc6a4a7935bd1e995)
// Far beyond any memory, and low enough that no sum over the layers overflows.
#define LARGEST_SIZE (UINT64_C(1) << 52)

enum {
    WORD_BITS = 64,
    ALL_OPTIONS = BLOOM_EXACT_SIZE | BLOOM_SIZED_IN_BITS | BLOOM_WIDE_HASH | BLOOM_FIXED,
};

struct bloom *bloom_create_blank(void) {
    return memory_allocate_zeroed(1, sizeof(struct bloom));
}

struct bloom_layer *bloom_append_blank_layer(struct bloom *bloom) {
    bloom->layers =
        memory_resize_array(bloom->layers, bloom->layer_count + 1, sizeof *bloom->layers);
    struct bloom_layer *layer = &bloom->layers[bloom->layer_count++];
    *layer = (struct bloom_layer){0};
    return layer;
}

void bloom_destroy(struct bloom *bloom) {
    for (size_t index = 0; index < bloom->layer_count; index++) {
        memory_free(bloom->layers[index].bytes);
    }
    memory_free(bloom->layers);
    memory_free(bloom);
}

uint64_t bloom_capacity(const struct bloom *bloom) {
    uint64_t capacity = 0;
    for (size_t index = 0; index < bloom->layer_count; index++) {
        capacity += bloom->layers[index].capacity;
    }
    return capacity;
}

uint64_t bloom_byte_count(const struct bloom *bloom) {
    uint64_t count = 0;
    for (size_t index = 0; index < bloom->layer_count; index++) {
        count += bloom->layers[index].byte_count;
    }
    return count;
}

// ---- Growing ----

static double bits_per_item_for(double error_rate) {
    return -log(error_rate) / LN_2_SQUARED;
}

// The capacity is a double so that it cannot have overflowed. It is exact up to LARGEST_SIZE.
static bool add_layer(struct bloom *bloom, double capacity, double error_rate, uint64_t max_bytes) {
    double bits_per_item = bits_per_item_for(error_rate); // infinite for a rate of zero
    double bits = fmax(1, capacity * bits_per_item);
    if (bits > LARGEST_SIZE || capacity > LARGEST_SIZE || bloom->layer_count == BLOOM_MAX_LAYERS) {
        return false;
    }
    uint64_t bit_count = ((uint64_t)bits + WORD_BITS - 1) / WORD_BITS * WORD_BITS;
    if (bloom_byte_count(bloom) + bit_count / 8 > max_bytes) {
        return false;
    }
    *bloom_append_blank_layer(bloom) = (struct bloom_layer){
        .capacity = (uint64_t)capacity,
        .error_rate = error_rate,
        .bits_per_item = bits_per_item,
        .hash_count = (uint64_t)ceil(LN_2 * bits_per_item),
        .bit_count = bit_count,
        .byte_count = bit_count / 8,
        .bytes = memory_allocate_zeroed(bit_count / 8, 1),
    };
    return true;
}

struct bloom *bloom_create(const struct bloom_plan *plan, uint64_t max_bytes) {
    struct bloom *bloom = bloom_create_blank();
    bloom->options = BLOOM_EXACT_SIZE | BLOOM_WIDE_HASH | (plan->is_fixed ? BLOOM_FIXED : 0);
    bloom->growth = plan->growth;
    double error_rate = plan->is_fixed ? plan->error_rate : plan->error_rate / 2;
    if (!add_layer(bloom, (double)plan->capacity, error_rate, max_bytes)) {
        bloom_destroy(bloom);
        return NULL;
    }
    return bloom;
}

// ---- Items ----

// An item's bits are at start, start + step, and so on.
struct probe {
    uint64_t start;
    uint64_t step;
};

static struct probe probe_for(struct slice item) {
    uint64_t start = murmur64a(item, FIRST_SEED);
    return (struct probe){start, murmur64a(item, start)};
}

static uint64_t bit_of(const struct bloom_layer *layer, struct probe probe, uint64_t number) {
    uint64_t size =
        layer->size_exponent > 0 ? UINT64_C(1) << layer->size_exponent : layer->bit_count;
    return (probe.start + number * probe.step) % size;
}

static bool layer_contains(const struct bloom_layer *layer, struct probe probe) {
    for (uint64_t number = 0; number < layer->hash_count; number++) {
        uint64_t bit = bit_of(layer, probe, number);
        if (((unsigned char)layer->bytes[bit / 8] >> bit % 8 & 1) == 0) {
            return false;
        }
    }
    return true;
}

// The newest layer first, as it is the largest.
static bool contains(const struct bloom *bloom, struct probe probe) {
    for (size_t index = bloom->layer_count; index > 0; index--) {
        if (layer_contains(&bloom->layers[index - 1], probe)) {
            return true;
        }
    }
    return false;
}

bool bloom_contains(const struct bloom *bloom, struct slice item) {
    return contains(bloom, probe_for(item));
}

enum bloom_outcome bloom_add(struct bloom *bloom, struct slice item, uint64_t max_bytes) {
    struct probe probe = probe_for(item);
    if (contains(bloom, probe)) {
        return BLOOM_PRESENT;
    }
    struct bloom_layer *layer = &bloom->layers[bloom->layer_count - 1];
    if (layer->item_count >= layer->capacity) {
        if ((bloom->options & BLOOM_FIXED) != 0) {
            return BLOOM_FULL;
        }
        if (!add_layer(bloom, (double)layer->capacity * (double)bloom->growth,
                       layer->error_rate / 2, max_bytes)) {
            return BLOOM_CANNOT_GROW;
        }
        layer = &bloom->layers[bloom->layer_count - 1];
    }
    for (uint64_t number = 0; number < layer->hash_count; number++) {
        uint64_t bit = bit_of(layer, probe, number);
        ((unsigned char *)layer->bytes)[bit / 8] |= 1U << bit % 8;
    }
    layer->item_count++;
    bloom->item_count++;
    return BLOOM_ADDED;
}

// ---- Validation ----

// What is wrong with the layer, or NULL. Each comparison of doubles fails for NaN.
static const char *find_fault(const struct bloom_layer *layer) {
    if (!(layer->error_rate > 0 && layer->error_rate < 1)) {
        return "error rate";
    }
    if (!(fabs(layer->bits_per_item - bits_per_item_for(layer->error_rate)) < 0.01)) {
        return "number of bits for each item";
    }
    if (layer->hash_count == 0 || (double)layer->hash_count != ceil(LN_2 * layer->bits_per_item)) {
        return "number of hashes";
    }
    if (layer->byte_count > LARGEST_SIZE || layer->bit_count == 0 ||
        layer->bit_count > 8 * layer->byte_count || layer->size_exponent >= WORD_BITS ||
        UINT64_C(1) << layer->size_exponent > 8 * layer->byte_count) {
        return "number of bits";
    }
    if (layer->capacity == 0 || layer->capacity > LARGEST_SIZE) {
        return "capacity";
    }
    return layer->item_count > layer->capacity ? "number of items" : NULL;
}

bool bloom_validate(const struct bloom *bloom, struct error *error) {
    uint64_t item_count = 0;
    for (size_t index = 0; index < bloom->layer_count; index++) {
        const char *fault = find_fault(&bloom->layers[index]);
        if (fault != NULL) {
            return error_set(error, ERROR_DAMAGED, "layer %zu of the Bloom filter has a wrong %s",
                             index + 1, fault);
        }
        item_count += bloom->layers[index].item_count;
    }
    if (bloom->layer_count == 0 || item_count != bloom->item_count) {
        return error_set(error, ERROR_DAMAGED,
                         "the Bloom filter counts %" PRIu64 " items, and has %" PRIu64
                         " in %zu layers",
                         bloom->item_count, item_count, bloom->layer_count);
    }
    if (bloom->growth > UINT32_MAX || (bloom->growth == 0 && (bloom->options & BLOOM_FIXED) == 0)) {
        return error_set(error, ERROR_DAMAGED, "the Bloom filter has a wrong expansion");
    }
    return (bloom->options <= ALL_OPTIONS && (bloom->options & BLOOM_WIDE_HASH) != 0) ||
           error_set(error, ERROR_UNSUPPORTED,
                     "Bloom filters with the options %" PRIu64 " are not supported",
                     bloom->options);
}

// ---- The class ----

static void destroy(void *object) {
    bloom_destroy(object);
}

static void *copy(const void *object) {
    const struct bloom *source = object;
    struct bloom *bloom = memory_duplicate(source, sizeof *source);
    bloom->layers = memory_duplicate(source->layers, source->layer_count * sizeof *source->layers);
    for (size_t index = 0; index < bloom->layer_count; index++) {
        struct bloom_layer *layer = &bloom->layers[index];
        layer->bytes = memory_duplicate(layer->bytes, layer->byte_count);
    }
    return bloom;
}

// As Redis says of every module's value.
static const char *encoding_name(const void *object) {
    (void)object;
    return "raw";
}

static size_t allocation_count(const void *object) {
    const struct bloom *bloom = object;
    return 2 + bloom->layer_count;
}

static size_t memory(const void *object, size_t samples) {
    (void)samples;
    const struct bloom *bloom = object;
    size_t total = memory_size_of(bloom) + memory_size_of(bloom->layers);
    for (size_t index = 0; index < bloom->layer_count; index++) {
        total += memory_size_of(bloom->layers[index].bytes);
    }
    return total;
}

const struct value_class bloom_class = {
    .name = "MBbloom--",
    .destroy = destroy,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
};
