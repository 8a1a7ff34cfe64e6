#include "engine/encodings/bitmap.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "engine/base/byte_order.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))

// How many of `width` bits from `offset` on lie in the same byte as the first.
static unsigned bits_in_first_byte(uint64_t offset, uint64_t width) {
    unsigned room = 8 - (unsigned)(offset % 8);
    return width < room ? (unsigned)width : room;
}

uint64_t bitmap_read(struct slice bytes, uint64_t offset, unsigned width) {
    uint64_t value = 0;
    while (width > 0) {
        unsigned taken = bits_in_first_byte(offset, width);
        unsigned byte = offset / 8 < bytes.length ? (uint8_t)bytes.data[offset / 8] : 0;
        value = value << taken | (byte >> (8 - offset % 8 - taken) & ((1U << taken) - 1));
        offset += taken;
        width -= taken;
    }
    return value;
}

void bitmap_write(char *bytes, uint64_t offset, unsigned width, uint64_t value) {
    while (width > 0) {
        unsigned taken = bits_in_first_byte(offset, width);
        unsigned shift = 8 - (unsigned)(offset % 8) - taken;
        unsigned mask = ((1U << taken) - 1) << shift;
        unsigned piece = (unsigned)(value >> (width - taken)) << shift;
        bytes[offset / 8] = (char)(((uint8_t)bytes[offset / 8] & ~mask) | (piece & mask));
        offset += taken;
        width -= taken;
    }
}

// Inlined, so that the builtin becomes the best instruction that the caller may use.
ALWAYS_INLINE uint64_t count_by_words(struct slice bytes) {
    uint64_t count = 0;
    for (; bytes.length >= 8; bytes = slice_skip(bytes, 8)) {
        count += (uint64_t)__builtin_popcountll(load_little(bytes.data, 8));
    }
    for (size_t index = 0; index < bytes.length; index++) {
        count += (uint64_t)__builtin_popcount((uint8_t)bytes.data[index]);
    }
    return count;
}

ALWAYS_INLINE uint64_t combine_word(uint64_t target, uint64_t source,
                                    enum bit_operation operation) {
    switch (operation) {
    case BITS_AND:
        return target & source;
    case BITS_OR:
        return target | source;
    case BITS_XOR:
        return target ^ source;
    default:
        return ~source;
    }
}

#ifdef __x86_64__
__attribute__((target("popcnt"))) static uint64_t count_with_popcount(struct slice bytes) {
    return count_by_words(bytes);
}

// Looks up the count of each half byte in a table that fits one register.
__attribute__((target("avx2,popcnt"))) static uint64_t count_with_avx2(struct slice bytes) {
    const __m256i table =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i half = _mm256_set1_epi8(0x0f);
    __m256i totals = _mm256_setzero_si256();
    for (; bytes.length >= 32; bytes = slice_skip(bytes, 32)) {
        __m256i block = _mm256_loadu_si256((const void *)bytes.data);
        __m256i low = _mm256_shuffle_epi8(table, block & half);
        __m256i high = _mm256_shuffle_epi8(table, _mm256_srli_epi16(block, 4) & half);
        totals += _mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256());
    }
    return (uint64_t)(totals[0] + totals[1] + totals[2] + totals[3]) + count_by_words(bytes);
}

// Returns how many bytes it has done.
__attribute__((target("avx2"))) static size_t combine_with_avx2(char *target, struct slice source,
                                                                enum bit_operation operation) {
    size_t done = 0;
    for (; source.length - done >= 32; done += 32) {
        __m256i left = _mm256_loadu_si256((const void *)(target + done));
        __m256i right = _mm256_loadu_si256((const void *)(source.data + done));
        __m256i result = operation == BITS_AND   ? _mm256_and_si256(left, right)
                         : operation == BITS_OR  ? _mm256_or_si256(left, right)
                         : operation == BITS_XOR ? _mm256_xor_si256(left, right)
                                                 : _mm256_xor_si256(right, _mm256_set1_epi8(-1));
        _mm256_storeu_si256((void *)(target + done), result);
    }
    return done;
}
#endif

static uint64_t count_whole_bytes(struct slice bytes, enum instruction_set set) {
    switch (set) {
#ifdef __x86_64__
    case INSTRUCTIONS_AVX2:
        return count_with_avx2(bytes);
    case INSTRUCTIONS_POPCOUNT:
        return count_with_popcount(bytes);
#endif
    default:
        return count_by_words(bytes);
    }
}

uint64_t bitmap_count(struct slice bytes, struct bit_range range, enum instruction_set set) {
    unsigned head = bits_in_first_byte(range.first, range.end - range.first);
    uint64_t middle = range.first + head;
    unsigned tail = (unsigned)((range.end - middle) % 8);
    uint64_t edges =
        bitmap_read(bytes, range.first, head) << 8 | bitmap_read(bytes, range.end - tail, tail);
    return (uint64_t)__builtin_popcountll(edges) +
           count_whole_bytes(slice_of(bytes.data + middle / 8, (range.end - middle) / 8), set);
}

uint64_t bitmap_find(struct slice bytes, struct bit_range range, bool bit) {
    uint64_t unwanted = bit ? 0 : UINT64_MAX;
    uint64_t position = range.first;
    while (position < range.end) {
        unsigned width = bits_in_first_byte(position, range.end - position);
        uint64_t wanted = (bitmap_read(bytes, position, width) ^ unwanted) & ((1U << width) - 1);
        if (wanted != 0) {
            return position + width + (uint64_t)__builtin_clzll(wanted) - 64;
        }
        position += width;
        while (range.end - position >= 64 &&
               load_little(bytes.data + position / 8, 8) == unwanted) {
            position += 64;
        }
    }
    return range.end;
}

void bitmap_combine(char *target, struct slice source, enum bit_operation operation,
                    enum instruction_set set) {
    size_t done = 0;
    if (set >= INSTRUCTIONS_AVX2) {
#ifdef __x86_64__
        done = combine_with_avx2(target, source, operation);
#endif
    }
    for (; source.length - done >= 8; done += 8) {
        store_little(target + done, 8,
                     combine_word(load_little(target + done, 8), load_little(source.data + done, 8),
                                  operation));
    }
    for (; done < source.length; done++) {
        target[done] =
            (char)combine_word((uint8_t)target[done], (uint8_t)source.data[done], operation);
    }
}
