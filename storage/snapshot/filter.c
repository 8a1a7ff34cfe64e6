#include "storage/snapshot/filter.h"

enum {
    LINE_BITS = 512,
    LINE_SIZE = LINE_BITS / 8,
    BITS_PER_PLACE = 10,
    PROBES = 6,
};

#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

// The ranks in one file share their top bits, and the multiplication spreads the others over them.
uint64_t filter_mark(struct place place) {
    return (place.rank + place.table) * GOLDEN_RATIO;
}

static size_t line_offset(size_t filter_length, uint64_t mark) {
    return (size_t)((mark >> 32) * (filter_length / LINE_SIZE) >> 32) * LINE_SIZE;
}

static unsigned probed_bit(uint64_t mark, unsigned probe) {
    return (unsigned)(mark * GOLDEN_RATIO >> (55 - 9 * probe)) % LINE_BITS;
}

void filter_build(struct buffer *filter, const uint64_t *marks, size_t count) {
    size_t length = (count * BITS_PER_PLACE / LINE_BITS + 1) * LINE_SIZE;
    filter->length = 0;
    unsigned char *bytes = memset(buffer_extend(filter, length), 0, length);
    for (size_t index = 0; index < count; index++) {
        unsigned char *line = bytes + line_offset(length, marks[index]);
        for (unsigned probe = 0; probe < PROBES; probe++) {
            unsigned bit = probed_bit(marks[index], probe);
            line[bit / 8] |= 1U << bit % 8;
        }
    }
}

bool filter_may_have(struct slice filter, uint64_t mark) {
    if (filter.length < LINE_SIZE) {
        return true;
    }
    const unsigned char *line =
        (const unsigned char *)filter.data + line_offset(filter.length, mark);
    for (unsigned probe = 0; probe < PROBES; probe++) {
        unsigned bit = probed_bit(mark, probe);
        if ((line[bit / 8] >> bit % 8 & 1) == 0) {
            return false;
        }
    }
    return true;
}
