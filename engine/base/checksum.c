#include "engine/base/checksum.h"

#include <isa-l/crc.h>
#include <isa-l/crc64.h>

#include "engine/base/memory.h"

// ISA-L inverts around its CRC64 and not around its CRC32C; the formats want the opposite.

uint32_t checksum_crc32c(uint32_t previous, struct slice bytes) {
    uint32_t state = ~previous;
    while (bytes.length > 0) {
        size_t step = size_min(bytes.length, (size_t)1 << 30); // its length is an int
        state = crc32_iscsi((unsigned char *)bytes.data, (int)step, state);
        bytes = slice_skip(bytes, step);
    }
    return ~state;
}

uint64_t checksum_crc64(uint64_t previous, struct slice bytes) {
    return ~crc64_jones_refl(~previous, (const unsigned char *)bytes.data, bytes.length);
}

// The polynomial x^16 + x^12 + x^5 + 1 has so few terms that a byte takes shifts and no table.
uint16_t checksum_crc16(struct slice bytes) {
    uint16_t state = 0;
    for (size_t index = 0; index < bytes.length; index++) {
        unsigned quotient = (unsigned)(state >> 8) ^ (unsigned char)bytes.data[index];
        quotient ^= quotient >> 4;
        state = (uint16_t)((unsigned)state << 8 ^ quotient << 12 ^ quotient << 5 ^ quotient);
    }
    return state;
}
