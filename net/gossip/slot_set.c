#include "net/gossip/slot_set.h"

// `flip` is all ones to look for a gap.
static unsigned find(const struct slot_set *set, unsigned from, uint64_t flip) {
    uint64_t mask = UINT64_MAX << (from % 64);
    for (unsigned word = from / 64; word < SLOT_SET_WORDS; word++) {
        uint64_t bits = (set->words[word] ^ flip) & mask;
        if (bits != 0) {
            return word * 64 + (unsigned)__builtin_ctzll(bits);
        }
        mask = UINT64_MAX;
    }
    return SLOT_COUNT;
}

unsigned slot_set_next(const struct slot_set *set, unsigned from) {
    return find(set, from, 0);
}

unsigned slot_set_next_gap(const struct slot_set *set, unsigned from) {
    return find(set, from, UINT64_MAX);
}

bool slot_set_is_empty(const struct slot_set *set) {
    return slot_set_next(set, 0) == SLOT_COUNT;
}

bool slot_set_subtract(struct slot_set *result, const struct slot_set *set,
                       const struct slot_set *excluded) {
    uint64_t any = 0;
    for (unsigned word = 0; word < SLOT_SET_WORDS; word++) {
        result->words[word] = set->words[word] & ~excluded->words[word];
        any |= result->words[word];
    }
    return any != 0;
}
