#include "engine/base/checksum.h"

#include "engine/base/memory.h"
#include "engine/base/siphash.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

static void the_crcs_give_their_published_check_values(void **state) {
    assert_int_equal(checksum_crc32c(0, SLICE("123456789")), 0xe3069283);
    assert_int_equal(checksum_crc64(0, SLICE("123456789")), 0xe9c6d914c4b8d9ca);
    assert_int_equal(checksum_crc32c(0, SLICE("")), 0);
    assert_int_equal(checksum_crc64(0, SLICE("")), 0);
}

static uint64_t crc_bit_by_bit(uint64_t crc, uint64_t reflected_polynomial, struct slice bytes) {
    for (size_t index = 0; index < bytes.length; index++) {
        crc ^= (uint8_t)bytes.data[index];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1) ^ (crc & 1 ? reflected_polynomial : 0);
        }
    }
    return crc;
}

// The library takes different paths by length and alignment.
static void the_crcs_follow_their_definitions_however_the_bytes_are_cut(void **state) {
    struct random random = seeded_random();
    uint8_t noise[5000];
    for (size_t index = 0; index < sizeof noise; index++) {
        noise[index] = (uint8_t)random_next(&random);
    }
    for (size_t round = 0; round < seeded_rounds(600); round++) {
        size_t length = round < 300 ? round : random_below(&random, sizeof noise - 64);
        struct slice whole = slice_of(noise + random_below(&random, 64), length);
        struct slice front = slice_of(whole.data, random_below(&random, length + 1));
        struct slice back = slice_skip(whole, front.length);
        assert_int_equal(checksum_crc32c(checksum_crc32c(0, front), back),
                         crc_bit_by_bit(UINT32_MAX, 0x82f63b78, whole) ^ UINT32_MAX);
        assert_int_equal(checksum_crc64(checksum_crc64(0, front), back),
                         crc_bit_by_bit(0, 0x95ac9329ac4bc9b5, whole));
    }
}

// Key and message are the bytes 0, 1, 2, ... The values are from OpenSSL's SIPHASH with c-rounds 1
// and d-rounds 3.
static void siphash_agrees_with_an_independent_implementation(void **state) {
    const struct hash_seed seed = {{0x0706050403020100, 0x0f0e0d0c0b0a0908}};
    const struct {
        size_t length;
        uint64_t hash;
    } cases[] = {
        {0, 0xabac0158050fc4dc}, {1, 0xc9f49bf37d57ca93},  {7, 0xd3927d989bb11140},
        {8, 0x369095118d299a8e}, {15, 0xd320d86d2a519956}, {63, 0x9d199062b7bbb3a8},
    };
    uint8_t message[64];
    for (size_t index = 0; index < sizeof message; index++) {
        message[index] = (uint8_t)index;
    }
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        assert_int_equal(siphash(&seed, slice_of(message, cases[index].length)), cases[index].hash);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_crcs_give_their_published_check_values),
        cmocka_unit_test(the_crcs_follow_their_definitions_however_the_bytes_are_cut),
        cmocka_unit_test(siphash_agrees_with_an_independent_implementation),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
