#include "engine/codec/rdb_value.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/byte_order.h"
#include "engine/codec/rdb_bloom.h"
#include "engine/codec/rdb_builder.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_stream_writer.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/zset.h"

struct encoder {
    struct buffer *output;
    void (*append_string)(struct buffer *output, struct slice string);
};

static void put(const struct encoder *encoder, struct slice string) {
    encoder->append_string(encoder->output, string);
}

static uint8_t encode_string(const struct encoder *encoder, const struct entry *entry) {
    struct digits digits;
    put(encoder, entry_string(entry, &digits));
    return RDB_TYPE_STRING;
}

static void encode_list_node(void *context, bool plain, struct slice content) {
    const struct encoder *encoder = context;
    rdb_append_length(encoder->output, plain ? RDB_NODE_PLAIN : RDB_NODE_PACKED);
    put(encoder, content);
}

static uint8_t encode_list(struct encoder *encoder, const struct list *list) {
    rdb_append_length(encoder->output, list_node_count(list));
    list_visit_nodes(list, encode_list_node, encoder);
    return RDB_TYPE_LIST_QUICKLIST_2;
}

static uint8_t encode_set(const struct encoder *encoder, const struct set *set) {
    struct slice bytes;
    if (set_as_intset(set, &bytes)) {
        put(encoder, bytes);
        return RDB_TYPE_SET_INTSET;
    }
    rdb_append_length(encoder->output, set_count(set));
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        put(encoder, member);
    }
    return RDB_TYPE_SET;
}

static uint8_t encode_zset(const struct encoder *encoder, const struct zset *zset) {
    struct slice bytes;
    if (zset_as_listpack(zset, &bytes)) {
        put(encoder, bytes);
        return RDB_TYPE_ZSET_LISTPACK;
    }
    struct zset_run all = {.count = zset_count(zset)};
    rdb_append_length(encoder->output, all.count);
    // Highest first: whoever loads it then inserts each member at the head, without a search.
    struct zset_iterator iterator = zset_iterate_run(zset, all, ZSET_DESCENDING);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        put(encoder, item.member);
        rdb_append_double(encoder->output, item.score);
    }
    return RDB_TYPE_ZSET_2;
}

static uint8_t encode_expiring_hash(const struct encoder *encoder, const struct hash *hash) {
    int64_t earliest = hash_earliest_expiry(hash);
    rdb_append_fixed(encoder->output, (uint64_t)earliest);
    struct slice bytes;
    if (hash_as_triples(hash, &bytes)) {
        put(encoder, bytes);
        return RDB_TYPE_HASH_LISTPACK_EXPIRING;
    }
    rdb_append_length(encoder->output, hash_count(hash));
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        rdb_append_length(encoder->output,
                          item.expiry == NO_EXPIRY ? 0 : (uint64_t)(item.expiry - earliest) + 1);
        put(encoder, item.field);
        put(encoder, item.value);
    }
    return RDB_TYPE_HASH_EXPIRING;
}

static uint8_t encode_hash(const struct encoder *encoder, const struct hash *hash) {
    if (hash_has_expiries(hash)) {
        return encode_expiring_hash(encoder, hash);
    }
    struct slice bytes;
    if (hash_as_listpack(hash, &bytes)) {
        put(encoder, bytes);
        return RDB_TYPE_HASH_LISTPACK;
    }
    rdb_append_length(encoder->output, hash_count(hash));
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        put(encoder, item.field);
        put(encoder, item.value);
    }
    return RDB_TYPE_HASH;
}

static uint8_t encode_stream(const struct encoder *encoder, const struct stream *stream) {
    struct rdb_stream_writer writer = {encoder->output, RDB_TYPE_STREAM_2, encoder->append_string};
    rdb_stream_write(&writer, stream);
    return writer.type;
}

static uint8_t encode(struct encoder *encoder, const struct entry *entry) {
    switch (entry_type(entry)) {
    case VALUE_STRING:
        return encode_string(encoder, entry);
    case VALUE_LIST:
        return encode_list(encoder, entry_object(entry));
    case VALUE_SET:
        return encode_set(encoder, entry_object(entry));
    case VALUE_ZSET:
        return encode_zset(encoder, entry_object(entry));
    case VALUE_HASH:
        return encode_hash(encoder, entry_object(entry));
    case VALUE_STREAM:
        return encode_stream(encoder, entry_object(entry));
    case VALUE_BLOOM:
        rdb_bloom_write(encoder->output, entry_object(entry), encoder->append_string);
        return RDB_TYPE_MODULE;
    }
    abort(); // no default, so that the compiler points here when a type is added
}

uint8_t rdb_value_encode(const struct entry *entry, struct buffer *payload) {
    return encode(&(struct encoder){payload, rdb_append_string}, entry);
}

uint8_t rdb_value_encode_compressed(const struct entry *entry, struct buffer *payload) {
    return encode(&(struct encoder){payload, rdb_append_compressed_string}, entry);
}

static bool check_whole(const struct rdb_input *input, const struct entry *entry) {
    if (entry == NULL) {
        return error_set(input->error, ERROR_DAMAGED, "the collection is empty");
    }
    return rdb_input_at_hand(input) == 0 ||
           error_set(input->error, ERROR_DAMAGED, "%zu bytes are left over",
                     rdb_input_at_hand(input));
}

struct entry *rdb_value_decode_foreign(struct rdb_value_origin *origin, uint8_t type,
                                       struct slice payload, struct slice key, int64_t expiry,
                                       const struct encoding_rules *rules, struct error *error) {
    struct rdb_input input = rdb_input_of(payload, error);
    struct rdb_parser parser = {.input = &input, .flavour = origin->flavour};
    struct entry *entry = NULL;
    enum rdb_outcome outcome = rdb_build_entry(&parser, type, key, expiry, rules, &entry);
    origin->extras = parser.extras;
    rdb_parser_release(&parser);
    if (outcome == RDB_BUILT && check_whole(&input, entry)) {
        return entry;
    }
    entry_free(entry);
    if (outcome != RDB_REFUSED) {
        error_prefix(error, "offset %" PRIu64 " of the value", rdb_input_offset(&input));
    }
    return NULL;
}

// Most values are, and setting up a parser would take longer than the rest of their decoding. The
// top two bits of the first byte say whether the length has 6 bits or 14.
static bool is_short_plain_string(struct slice payload, struct slice *string) {
    size_t width = payload.length > 0 ? 1 + (size_t)((uint8_t)payload.data[0] >> 6) : SIZE_MAX;
    if (width > 2 || width > payload.length) {
        return false;
    }
    *string = slice_skip(payload, width);
    return string->length == (load_big(payload.data, width) & (width == 1 ? 0x3f : 0x3fff));
}

struct entry *rdb_value_decode(uint8_t type, struct slice payload, struct slice key, int64_t expiry,
                               const struct encoding_rules *rules, struct error *error) {
    struct slice string;
    if (type == RDB_TYPE_STRING && is_short_plain_string(payload, &string)) {
        return entry_new_string(key, string, expiry);
    }
    struct rdb_value_origin origin = {.flavour = RDB_FLAVOUR_REDIS};
    return rdb_value_decode_foreign(&origin, type, payload, key, expiry, rules, error);
}
