// The bitmap routines, with every instruction set that this processor has, against single bits.
#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/encodings/bitmap.h"
#include "tests/unit/seeded.h"

enum {
    MAX_LENGTH = 300
};

static bool bit_at(struct slice bytes, uint64_t offset) {
    return offset / 8 < bytes.length && (bytes.data[offset / 8] & 0x80 >> offset % 8) != 0;
}

// An allocation of exactly this length, so that the sanitizer sees any access beyond it. It is
// noise, or long runs of one bit.
static char *random_bytes(struct random *random, size_t length) {
    char *bytes = memory_allocate(length);
    uint64_t rarity = random_below(random, 2) == 0 ? 1 : 100;
    uint64_t filler = random_below(random, 2) * UINT8_MAX;
    for (size_t index = 0; index < length; index++) {
        bytes[index] = (char)(random_below(random, rarity) == 0 ? random_next(random) : filler);
    }
    return bytes;
}

static void check_range(struct slice bytes, struct bit_range range) {
    uint64_t count = 0;
    uint64_t first[2] = {range.end, range.end};
    for (uint64_t offset = range.end; offset-- > range.first;) {
        count += bit_at(bytes, offset);
        first[bit_at(bytes, offset)] = offset;
    }
    for (enum instruction_set set = 0; set <= processor_instructions(); set++) {
        assert_int_equal(bitmap_count(bytes, range, set), count);
    }
    assert_int_equal(bitmap_find(bytes, range, false), first[0]);
    assert_int_equal(bitmap_find(bytes, range, true), first[1]);
}

static void counts_and_searches_agree_with_single_bits(void **state) {
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(3000); round++) {
        size_t length = 1 + random_below(&random, MAX_LENGTH);
        char *bytes = random_bytes(&random, length);
        uint64_t end = random_below(&random, 8 * length + 1);
        uint64_t first = random_below(&random, end + 1);
        check_range(slice_of(bytes, length), (struct bit_range){first, end});
        check_range(slice_of(bytes, length), (struct bit_range){end - size_min(end, 5), end});
        check_range(slice_of(bytes, length), (struct bit_range){0, 8 * length});
        memory_free(bytes);
    }
}

static void check_combination(const char *original, struct slice source,
                              enum bit_operation operation, enum instruction_set set) {
    char *target = memory_duplicate(original, source.length);
    bitmap_combine(target, source, operation, set);
    for (size_t index = 0; index < source.length; index++) {
        const int expected[] = {
            [BITS_AND] = original[index] & source.data[index],
            [BITS_OR] = original[index] | source.data[index],
            [BITS_XOR] = original[index] ^ source.data[index],
            [BITS_NOT] = ~source.data[index],
        };
        assert_int_equal((uint8_t)target[index], (uint8_t)expected[operation]);
    }
    memory_free(target);
}

static void combinations_agree_with_single_bytes(void **state) {
    struct random random = seeded_random();
    for (size_t length = 1; length <= MAX_LENGTH; length++) {
        char *original = random_bytes(&random, length);
        char *source = random_bytes(&random, length);
        for (enum instruction_set set = 0; set <= processor_instructions(); set++) {
            for (enum bit_operation operation = BITS_AND; operation <= BITS_NOT; operation++) {
                check_combination(original, slice_of(source, length), operation, set);
            }
        }
        memory_free(original);
        memory_free(source);
    }
}

static void a_field_is_written_and_read_without_its_neighbours(void **state) {
    struct random random = seeded_random();
    for (unsigned width = 1; width <= 64; width++) {
        for (uint64_t offset = 0; offset < 17; offset++) {
            size_t length = (offset + width + 7) / 8;
            char *original = random_bytes(&random, length);
            char *bytes = memory_duplicate(original, length);
            uint64_t value = random_next(&random);
            bitmap_write(bytes, offset, width, value);
            for (uint64_t bit = 0; bit < 8 * length; bit++) {
                bool inside = bit >= offset && bit < offset + width;
                assert_int_equal(bit_at(slice_of(bytes, length), bit),
                                 inside ? value >> (offset + width - 1 - bit) & 1
                                        : bit_at(slice_of(original, length), bit));
            }
            assert_int_equal(bitmap_read(slice_of(bytes, length), offset, width),
                             value & UINT64_MAX >> (64 - width));
            memory_free(original);
            memory_free(bytes);
        }
    }
}

static void bits_past_the_end_read_as_zero(void **state) {
    assert_int_equal(bitmap_read(slice_of("\xff\xff", 1), 4, 16), 0xf000);
    assert_int_equal(bitmap_read(SLICE(""), UINT32_MAX, 64), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_and_searches_agree_with_single_bits),
        cmocka_unit_test(combinations_agree_with_single_bytes),
        cmocka_unit_test(a_field_is_written_and_read_without_its_neighbours),
        cmocka_unit_test(bits_past_the_end_read_as_zero),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
