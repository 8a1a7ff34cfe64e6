// Integers of 1 to 8 bytes at any alignment. With a constant width each is one load or store.
#pragma once

#include <endian.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t load_little(const void *bytes, size_t width) {
    uint64_t value = 0;
    memcpy(&value, bytes, width);
    return le64toh(value);
}

static inline int64_t load_little_signed(const void *bytes, size_t width) {
    uint64_t sign = UINT64_C(1) << (8 * width - 1);
    return (int64_t)((load_little(bytes, width) ^ sign) - sign);
}

static inline void store_little(void *bytes, size_t width, uint64_t value) {
    value = htole64(value);
    memcpy(bytes, &value, width);
}

static inline uint64_t load_big(const void *bytes, size_t width) {
    uint64_t value = 0;
    memcpy(&value, bytes, width);
    return be64toh(value) >> (64 - 8 * width);
}

static inline void store_big(void *bytes, size_t width, uint64_t value) {
    value = htobe64(value << (64 - 8 * width));
    memcpy(bytes, &value, width);
}

static inline uint64_t reverse_bits(uint64_t bits) {
    bits = (bits >> 1 & UINT64_C(0x5555555555555555)) | (bits & UINT64_C(0x5555555555555555)) << 1;
    bits = (bits >> 2 & UINT64_C(0x3333333333333333)) | (bits & UINT64_C(0x3333333333333333)) << 2;
    bits = (bits >> 4 & UINT64_C(0x0f0f0f0f0f0f0f0f)) | (bits & UINT64_C(0x0f0f0f0f0f0f0f0f)) << 4;
    return __builtin_bswap64(bits);
}
