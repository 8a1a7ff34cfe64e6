#include "engine/encodings/registers_dense.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

// Four registers fill three bytes exactly.
enum {
    REGISTER_BITS = 6,
    GROUP_REGISTERS = 4,
    GROUP_SIZE = 3,
    GROUP_COUNT = REGISTER_COUNT / GROUP_REGISTERS,
};

static uint32_t load_group(const char *dense, size_t group) {
    const uint8_t *bytes = (const uint8_t *)dense + group * GROUP_SIZE;
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16;
}

static void store_group(char *dense, size_t group, uint32_t bits) {
    char *bytes = dense + group * GROUP_SIZE;
    bytes[0] = (char)bits;
    bytes[1] = (char)(bits >> 8);
    bytes[2] = (char)(bits >> 16);
}

bool registers_dense_raise(char *dense, struct register_update update) {
    size_t group = update.index / GROUP_REGISTERS;
    size_t shift = update.index % GROUP_REGISTERS * REGISTER_BITS;
    uint32_t bits = load_group(dense, group);
    uint32_t old = bits >> shift & REGISTER_MAX_VALUE;
    if (old >= update.value) {
        return false;
    }
    store_group(dense, group, bits + ((update.value - old) << shift));
    return true;
}

#ifdef __x86_64__
// Does eight groups at a time, and returns how many it has done. Its loads reach four bytes past
// those groups, so it leaves the last ones.
__attribute__((target("avx2"))) static size_t merge_with_avx2(const char *dense,
                                                              struct registers *maximum) {
    const __m256i group_to_word = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 2, -1, 3, 4, 5, -1, 6, 7, 8, -1, 9, 10, 11, -1));
    const __m256i mask = _mm256_set1_epi32(REGISTER_MAX_VALUE);
    size_t group = 0;
    for (; group + 8 < GROUP_COUNT; group += 8) {
        const char *bytes = dense + group * GROUP_SIZE;
        __m256i words = _mm256_shuffle_epi8(
            _mm256_loadu2_m128i((const void *)(bytes + 4 * GROUP_SIZE), (const void *)bytes),
            group_to_word);
        // The nth register of a word moves up by 2n bits, into a byte of its own.
        __m256i values = (words & mask) |
                         (_mm256_slli_epi32(words, 2) & _mm256_slli_epi32(mask, 8)) |
                         (_mm256_slli_epi32(words, 4) & _mm256_slli_epi32(mask, 16)) |
                         (_mm256_slli_epi32(words, 6) & _mm256_slli_epi32(mask, 24));
        void *target = &maximum->values[group * GROUP_REGISTERS];
        _mm256_storeu_si256(target, _mm256_max_epu8(values, _mm256_loadu_si256(target)));
    }
    return group;
}
#endif

void registers_dense_merge(const char *dense, struct registers *maximum, enum instruction_set set) {
    size_t group = 0;
    if (set >= INSTRUCTIONS_AVX2) {
#ifdef __x86_64__
        group = merge_with_avx2(dense, maximum);
#endif
    }
    for (; group < GROUP_COUNT; group++) {
        uint32_t bits = load_group(dense, group);
        uint8_t *values = &maximum->values[group * GROUP_REGISTERS];
        for (size_t index = 0; index < GROUP_REGISTERS; index++, bits >>= REGISTER_BITS) {
            uint8_t value = bits & REGISTER_MAX_VALUE;
            values[index] = value > values[index] ? value : values[index];
        }
    }
}

void registers_dense_pack(char *dense, const struct registers *registers) {
    for (size_t group = 0; group < GROUP_COUNT; group++) {
        const uint8_t *values = &registers->values[group * GROUP_REGISTERS];
        store_group(dense, group,
                    (uint32_t)(values[0] | values[1] << 6 | values[2] << 12 | values[3] << 18));
    }
}
