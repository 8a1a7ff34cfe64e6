// Checksums. Start from 0, or pass the previous result to go on with more bytes.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

// CRC32C (Castagnoli), for log frames and snapshot records.
uint32_t checksum_crc32c(uint32_t previous, struct slice bytes);
// CRC64 (Jones, reflected, not inverted), for RDB files and DUMP payloads.
uint64_t checksum_crc64(uint64_t previous, struct slice bytes);
// CRC16 (XMODEM), for hash slots. It cannot be continued.
uint16_t checksum_crc16(struct slice bytes);
