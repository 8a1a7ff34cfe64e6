// The estimator is the improved one in Otmar Ertl, "New cardinality estimation algorithms for
// HyperLogLog sketches". Redis uses it too, and equal counts need this order of operations.
#include "engine/encodings/registers.h"

#include <math.h>

#include "engine/base/murmur.h"

#define HASH_SEED UINT64_C(0xadc83b19)

enum {
    RANK_BITS = 64 - REGISTER_INDEX_BITS,
    TALLY_LANES = 4,
};

struct register_update registers_update_for(struct slice element) {
    uint64_t hash = murmur64a(element, HASH_SEED);
    uint64_t rank_bits = hash >> REGISTER_INDEX_BITS | UINT64_C(1) << RANK_BITS;
    return (struct register_update){hash % REGISTER_COUNT,
                                    (uint8_t)(__builtin_ctzll(rank_bits) + 1)};
}

// Corrects for the share of registers that are still 0.
static double sigma(double share) {
    if (share == 1) {
        return INFINITY;
    }
    double sum = share;
    double weight = 1;
    double previous = 0;
    do {
        previous = sum;
        share *= share;
        sum += share * weight;
        weight *= 2;
    } while (sum != previous);
    return sum;
}

// Corrects for saturated registers, given the share of those that are not.
static double tau(double share) {
    if (share == 0 || share == 1) {
        return 0;
    }
    double sum = 1 - share;
    double weight = 1;
    double previous = 0;
    do {
        previous = sum;
        share = sqrt(share);
        weight /= 2;
        sum -= (1 - share) * (1 - share) * weight;
    } while (sum != previous);
    return sum / 3;
}

// Neighbours often have the same value. With separate lanes their increments need not wait for
// each other.
static void tally(const struct registers *registers, unsigned histogram[REGISTER_MAX_VALUE + 1]) {
    unsigned lanes[TALLY_LANES][REGISTER_MAX_VALUE + 1] = {0};
    for (size_t index = 0; index < REGISTER_COUNT; index += TALLY_LANES) {
        lanes[0][registers->values[index]]++;
        lanes[1][registers->values[index + 1]]++;
        lanes[2][registers->values[index + 2]]++;
        lanes[3][registers->values[index + 3]]++;
    }
    for (size_t value = 0; value <= REGISTER_MAX_VALUE; value++) {
        histogram[value] = lanes[0][value] + lanes[1][value] + lanes[2][value] + lanes[3][value];
    }
}

int64_t registers_estimate(const struct registers *registers) {
    unsigned histogram[REGISTER_MAX_VALUE + 1];
    tally(registers, histogram);
    const double count = REGISTER_COUNT;
    double denominator = count * tau((count - histogram[RANK_BITS + 1]) / count);
    for (size_t value = RANK_BITS; value > 0; value--) {
        denominator = (denominator + histogram[value]) / 2;
    }
    denominator += count * sigma(histogram[0] / count);
    double estimate = M_LOG2E / 2 * count * count / denominator;
    // Only registers that a client has written by hand come near the limit.
    return estimate < 0x1p63 ? llround(estimate) : INT64_MAX;
}
