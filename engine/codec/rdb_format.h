// The vocabulary of Redis's RDB format, in which files, DUMP payloads and snapshot records are
// written.
//
// A *length* is told by the top two bits of its first byte:
//
//   00  6 bits        01  14 bits, big-endian        10  0x80 and 32 bits, or 0x81 and 64
//
// A *string* is a length and that many bytes, unless the top bits are 11:
//
//   0xc0, 0xc1, 0xc2   an integer of 1, 2 or 4 bytes, little-endian, which stands for its digits
//   0xc3               the compressed length, the plain length, and LZF data
//
// A *value* has no length of its own, so one of an unknown type cannot be skipped.
#pragma once

#include <stdint.h>

enum {
    RDB_WRITTEN_VERSION = 10,
    RDB_FIELD_EXPIRY_VERSION = 12, // written only where a hash field has an expiry
    RDB_FIRST_CHECKSUM_VERSION = 5,
    RDB_NEWEST_REDIS_VERSION = 12, // the newest whose types are all known
    RDB_VALKEY_VERSION = 80,
    RDB_KEYDB_VERSION = 9,
    RDB_CHECKSUM_WIDTH = 8,
};

// The two projects give different meanings to the types from 22 on.
enum rdb_flavour {
    RDB_FLAVOUR_REDIS,
    RDB_FLAVOUR_VALKEY,
};

enum rdb_prefix {
    RDB_PREFIX_14_BITS = 0x40,
    RDB_PREFIX_32_BITS = 0x80,
    RDB_PREFIX_64_BITS = 0x81,
    RDB_PREFIX_INT8 = 0xc0,
    RDB_PREFIX_INT16 = 0xc1,
    RDB_PREFIX_INT32 = 0xc2,
    RDB_PREFIX_LZF = 0xc3,
};

enum rdb_type {
    RDB_TYPE_STRING = 0,
    RDB_TYPE_LIST = 1,
    RDB_TYPE_SET = 2,
    RDB_TYPE_ZSET = 3, // scores as text
    RDB_TYPE_HASH = 4,
    RDB_TYPE_ZSET_2 = 5,       // scores as doubles
    RDB_TYPE_MODULE_DRAFT = 6, // without tags, so only its module can read it
    RDB_TYPE_MODULE = 7,
    RDB_TYPE_HASH_ZIPMAP = 9,
    RDB_TYPE_LIST_ZIPLIST = 10,
    RDB_TYPE_SET_INTSET = 11,
    RDB_TYPE_ZSET_ZIPLIST = 12,
    RDB_TYPE_HASH_ZIPLIST = 13,
    RDB_TYPE_LIST_QUICKLIST = 14, // of ziplists
    RDB_TYPE_STREAM = 15,
    RDB_TYPE_HASH_LISTPACK = 16,
    RDB_TYPE_ZSET_LISTPACK = 17,
    RDB_TYPE_LIST_QUICKLIST_2 = 18, // of listpacks and plain elements
    RDB_TYPE_STREAM_2 = 19,
    RDB_TYPE_SET_LISTPACK = 20,
    RDB_TYPE_STREAM_3 = 21,
    RDB_TYPE_HASH_EXPIRING_DRAFT = 22,
    RDB_TYPE_HASH_LISTPACK_EXPIRING_DRAFT = 23,
    RDB_TYPE_HASH_EXPIRING = 24,
    RDB_TYPE_HASH_LISTPACK_EXPIRING = 25,
    RDB_TYPE_STREAM_4 = 26,
    RDB_TYPE_STREAM_5 = 27,
    RDB_TYPE_ARRAY = 28,
    RDB_TYPE_HASH_TEMPLATE_LISTPACK = 30, // see rdb_template.h
    RDB_TYPE_HASH_TEMPLATE = 32,
    RDB_TYPE_KEYDB_JOB = 64,
    RDB_TYPE_VALKEY_HASH_EXPIRING = 22,
    RDB_TYPE_VALKEY_PATH_HASH = 23,
};

// What a node of RDB_TYPE_LIST_QUICKLIST_2 holds.
enum rdb_node {
    RDB_NODE_PLAIN = 1,
    RDB_NODE_PACKED = 2,
};

// In a file, these stand where a type could.
enum rdb_opcode {
    RDB_OPCODE_ENTERPRISE_HINT = 107, // one length, from Redis Enterprise
    RDB_OPCODE_LOWEST = 240,          // of the others; no type is this high
    RDB_OPCODE_HASH_TEMPLATE = 242,
    RDB_OPCODE_KEY_METADATA = 243,
    RDB_OPCODE_VALKEY_SLOT_IMPORT = 243,
    RDB_OPCODE_SLOT_INFO = 244,
    RDB_OPCODE_FUNCTION = 245,
    RDB_OPCODE_FUNCTION_DRAFT = 246,
    RDB_OPCODE_MODULE_AUX = 247,
    RDB_OPCODE_IDLE = 248,
    RDB_OPCODE_FREQUENCY = 249,
    RDB_OPCODE_AUX = 250,
    RDB_OPCODE_KEY_COUNTS = 251,
    RDB_OPCODE_EXPIRY_MILLISECONDS = 252,
    RDB_OPCODE_EXPIRY_SECONDS = 253,
    RDB_OPCODE_DATABASE = 254,
    RDB_OPCODE_END = 255,
};

// The oldest version, from 10 on, that has a type which rdb_value_encode has returned.
static inline unsigned rdb_version_for(uint8_t type) {
    return type == RDB_TYPE_HASH_EXPIRING || type == RDB_TYPE_HASH_LISTPACK_EXPIRING
               ? RDB_FIELD_EXPIRY_VERSION
               : RDB_WRITTEN_VERSION;
}

// A stored expiry as the engine holds it. One before 1970 has passed just like 0, and must not be
// taken for NO_EXPIRY.
static inline int64_t rdb_expiry(int64_t stored) {
    return stored < 0 ? 0 : stored;
}
