#include "engine/base/siphash.h"

#include "engine/base/byte_order.h"

static inline uint64_t rotate(uint64_t word, int bits) {
    return (word << bits) | (word >> (64 - bits));
}

static inline void mix(uint64_t state[4]) {
    state[0] += state[1];
    state[2] += state[3];
    state[1] = rotate(state[1], 13) ^ state[0];
    state[3] = rotate(state[3], 16) ^ state[2];
    state[0] = rotate(state[0], 32) + state[3];
    state[2] += state[1];
    state[1] = rotate(state[1], 17) ^ state[2];
    state[3] = rotate(state[3], 21) ^ state[0];
    state[2] = rotate(state[2], 32);
}

static inline void absorb(uint64_t state[4], uint64_t word) {
    state[3] ^= word;
    mix(state);
    state[0] ^= word;
}

uint64_t siphash(const struct hash_seed *seed, struct slice bytes) {
    uint64_t state[4] = {
        seed->words[0] ^ UINT64_C(0x736f6d6570736575),
        seed->words[1] ^ UINT64_C(0x646f72616e646f6d),
        seed->words[0] ^ UINT64_C(0x6c7967656e657261),
        seed->words[1] ^ UINT64_C(0x7465646279746573),
    };
    size_t offset = 0;
    for (; bytes.length - offset >= 8; offset += 8) {
        absorb(state, load_little(bytes.data + offset, 8));
    }
    uint64_t last = (uint64_t)bytes.length << 56;
    for (int shift = 0; offset < bytes.length; offset++, shift += 8) {
        last |= (uint64_t)(unsigned char)bytes.data[offset] << shift;
    }
    absorb(state, last);
    state[2] ^= 0xff;
    mix(state);
    mix(state);
    mix(state);
    return state[0] ^ state[1] ^ state[2] ^ state[3];
}
