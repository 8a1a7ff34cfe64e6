// The sizes here mirror the structures in engine/, and a test compares the result with MEMORY
// USAGE.
#include "tools/reading/shape.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/encodings/listpack.h"

enum {
    ENTRY_HEADER = 6,
    ENTRY_EXPIRY = 6,
    MAX_INLINE_LENGTH = 255,
    MAX_EMBSTR_LENGTH = 44,
    TEXT_HEADER = 4,
    PAIR_HEADER = 8,
    TIMER_HEADER = 24,
    TIMER_SLOT = 12, // in the heap, at its average load
    PACKED_NO_EXPIRY = 2,
    PACKED_EXPIRY = 10,
    COLLECTION_HEADER = 16,
    INTSET_HEADER = 8,
    TABLE_HEADER = 96,
    BUCKET_SIZE = 64,
    BUCKET_LOAD = 6,
    KEY_SLOT = 16, // a key's share of the buckets, at the average load
    SKIPLIST_HEADER = 640,
    SKIPLIST_NODE = 24,
    SKIPLIST_LINK = 16,
    LIST_HEADER = 64,
    LIST_NODE = 48,
    LIST_NODE_CAPACITY = 8192,
    STREAM_HEADER = 128,
    STREAM_NODE = 32,
    STREAM_PENDING = 96,
    STREAM_PARTY = 96, // a group or a consumer
    MODULE_FIELD = 8,
};

struct tally {
    struct shape *shape;
    struct encoding_rules rules;
    uint64_t packed_bytes; // in a listpack; of a list, in its last node
    uint64_t loose_bytes;  // with an allocation for each element or node
    uint64_t expiring_fields;
    bool all_integers;
    uint64_t integer_width;
};

const char *content_name(enum rdb_content content) {
    static const char *const names[CONTENT_COUNT] = {"string", "list",   "set",   "zset", "hash",
                                                     "stream", "module", "array", "other"};
    return names[content];
}

static const char *string_encoding(struct slice string) {
    int64_t unused = 0;
    if (number_parse_integer(string, &unused)) {
        return "int";
    }
    return string.length <= MAX_EMBSTR_LENGTH ? "embstr" : "raw";
}

const char *stored_encoding(const struct key_record *record, struct slice string) {
    if (rdb_content_is_foreign(key_record_content(record))) {
        return "raw";
    }
    switch (record->type) {
    case RDB_TYPE_STRING:
        return string_encoding(string);
    case RDB_TYPE_LIST:
        return "linkedlist";
    case RDB_TYPE_LIST_QUICKLIST:
    case RDB_TYPE_LIST_QUICKLIST_2:
        return "quicklist";
    case RDB_TYPE_ZSET:
    case RDB_TYPE_ZSET_2:
        return "skiplist";
    case RDB_TYPE_HASH_ZIPMAP:
        return "zipmap";
    case RDB_TYPE_LIST_ZIPLIST:
    case RDB_TYPE_ZSET_ZIPLIST:
    case RDB_TYPE_HASH_ZIPLIST:
        return "ziplist";
    case RDB_TYPE_SET_INTSET:
        return "intset";
    case RDB_TYPE_HASH_LISTPACK:
    case RDB_TYPE_ZSET_LISTPACK:
    case RDB_TYPE_SET_LISTPACK:
    case RDB_TYPE_HASH_TEMPLATE_LISTPACK:
        return "listpack";
    case RDB_TYPE_HASH_LISTPACK_EXPIRING_DRAFT:
    case RDB_TYPE_HASH_LISTPACK_EXPIRING:
        return "listpackex";
    case RDB_TYPE_STREAM:
    case RDB_TYPE_STREAM_2:
    case RDB_TYPE_STREAM_3:
    case RDB_TYPE_STREAM_4:
    case RDB_TYPE_STREAM_5:
        return "stream";
    case RDB_TYPE_MODULE_DRAFT:
    case RDB_TYPE_MODULE:
        return "raw";
    default:
        return "hashtable";
    }
}

// jemalloc has four size classes for each doubling, and none finer than 16 bytes.
static uint64_t allocation(uint64_t size) {
    if (size <= 8) {
        return 8;
    }
    uint64_t step = size_max(16, (UINT64_C(1) << (63 - __builtin_clzll(size - 1))) / 4);
    return (size + step - 1) / step * step;
}

// The fuller a table is, the more of its buckets have overflowed.
static uint64_t table_size(uint64_t count) {
    uint64_t buckets = 1;
    while (buckets * BUCKET_LOAD < count) {
        buckets *= 2;
    }
    double load = (double)count / (double)(buckets * BUCKET_LOAD);
    double overflow = 0.25 * load * load * load * load;
    return TABLE_HEADER + (uint64_t)((double)(buckets * BUCKET_SIZE) * (1 + overflow));
}

static void close_list_node(struct tally *tally) {
    if (tally->packed_bytes > 0) {
        tally->loose_bytes += LIST_NODE + allocation(LISTPACK_EMPTY_SIZE + tally->packed_bytes);
    }
    tally->packed_bytes = 0;
}

static void add_to_list(struct tally *tally, struct slice member) {
    size_t size = listpack_encoded_size(member);
    if (LISTPACK_EMPTY_SIZE + tally->packed_bytes + size > LIST_NODE_CAPACITY) {
        close_list_node(tally);
    }
    tally->packed_bytes += size;
}

static void add_to_set(struct tally *tally, struct slice member) {
    int64_t value = 0;
    tally->all_integers = tally->all_integers && number_parse_integer(member, &value);
    uint64_t width = value == (int16_t)value ? 2 : value == (int32_t)value ? 4 : 8;
    tally->integer_width = size_max(tally->integer_width, width);
    tally->loose_bytes += allocation(TEXT_HEADER + member.length);
}

static void add_to_zset(struct tally *tally, const struct rdb_element *element) {
    struct digits digits;
    if (tally->shape->elements <= (uint64_t)tally->rules.zset_max_listpack_entries) {
        tally->packed_bytes += listpack_encoded_size(element->member) +
                               listpack_encoded_size(number_format_double(element->score, &digits));
    }
    // A node has 4/3 links on average.
    tally->loose_bytes +=
        allocation(SKIPLIST_NODE + SKIPLIST_LINK + element->member.length) + SKIPLIST_LINK / 3;
}

static void add_to_hash(struct tally *tally, const struct rdb_element *element) {
    struct slice field = element->member;
    tally->packed_bytes += listpack_encoded_size(field) + listpack_encoded_size(element->value);
    tally->loose_bytes += allocation(PAIR_HEADER + field.length + element->value.length);
    if (element->expiry != NO_EXPIRY) {
        tally->expiring_fields++;
        tally->loose_bytes += allocation(TIMER_HEADER + field.length) + TIMER_SLOT;
    }
}

static bool add_element(void *context, const struct rdb_element *element, struct error *error) {
    (void)error;
    struct tally *tally = context;
    struct shape *shape = tally->shape;
    struct slice member = element->member;
    shape->elements++;
    shape->largest_element =
        size_max(shape->largest_element, size_max(member.length, element->value.length));
    if (shape->content == RDB_CONTENT_STRING) {
        shape->encoding = string_encoding(member);
    } else if (shape->content == RDB_CONTENT_LIST) {
        add_to_list(tally, member);
    } else if (shape->content == RDB_CONTENT_SET) {
        add_to_set(tally, member);
    } else if (shape->content == RDB_CONTENT_ZSET) {
        add_to_zset(tally, element);
    } else {
        add_to_hash(tally, element);
    }
    return true;
}

static bool add_module_field(void *context, const struct rdb_module_field *field,
                             struct error *error) {
    (void)error;
    struct tally *tally = context;
    tally->shape->elements++;
    tally->shape->largest_element = size_max(tally->shape->largest_element, field->string.length);
    tally->loose_bytes += MODULE_FIELD + field->string.length;
    return true;
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    (void)error;
    struct tally *tally = context;
    if (piece->kind == RDB_STREAM_NODE) {
        tally->loose_bytes += STREAM_NODE + allocation(piece->bytes.length);
    } else if (piece->kind == RDB_STREAM_PENDING) {
        tally->loose_bytes += STREAM_PENDING;
    } else if (piece->kind == RDB_STREAM_GROUP || piece->kind == RDB_STREAM_CONSUMER) {
        tally->loose_bytes += STREAM_PARTY + allocation(TEXT_HEADER + piece->bytes.length);
    }
    return true;
}

static bool add_stream_entry(void *context, const struct stream_entry *entry, struct error *error) {
    (void)error;
    struct shape *shape = ((struct tally *)context)->shape;
    shape->elements++;
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        shape->largest_element =
            size_max(shape->largest_element, size_max(fields.field.length, fields.value.length));
    }
    return true;
}

static bool fits(const struct shape *shape, int64_t max_entries, int64_t max_value) {
    return shape->elements <= (uint64_t)max_entries &&
           shape->largest_element <= (uint64_t)max_value;
}

static uint64_t encode_as(struct shape *shape, const char *encoding, uint64_t size) {
    shape->encoding = encoding;
    return size;
}

static uint64_t settle_expiring_hash(const struct tally *tally, uint64_t table) {
    struct shape *shape = tally->shape;
    if (!fits(shape, tally->rules.hash_max_listpack_entries,
              tally->rules.hash_max_listpack_value)) {
        return encode_as(shape, "hashtable", table + table_size(tally->expiring_fields));
    }
    uint64_t expiries = tally->expiring_fields * PACKED_EXPIRY +
                        (shape->elements - tally->expiring_fields) * PACKED_NO_EXPIRY;
    return encode_as(shape, "listpackex",
                     COLLECTION_HEADER +
                         allocation(LISTPACK_EMPTY_SIZE + tally->packed_bytes + expiries));
}

// Picks the encoding, and returns the bytes outside the key's entry.
static uint64_t settle_collection(struct tally *tally) {
    struct shape *shape = tally->shape;
    const struct encoding_rules *rules = &tally->rules;
    uint64_t packed = COLLECTION_HEADER + allocation(LISTPACK_EMPTY_SIZE + tally->packed_bytes);
    uint64_t table = COLLECTION_HEADER + table_size(shape->elements) + tally->loose_bytes;
    uint64_t integers = INTSET_HEADER + shape->elements * tally->integer_width;
    switch (shape->content) {
    case RDB_CONTENT_LIST:
        close_list_node(tally);
        return encode_as(shape, "quicklist", LIST_HEADER + tally->loose_bytes);
    case RDB_CONTENT_SET:
        return tally->all_integers && fits(shape, rules->set_max_intset_entries, INT64_MAX)
                   ? encode_as(shape, "intset", COLLECTION_HEADER + allocation(integers))
                   : encode_as(shape, "hashtable", table);
    case RDB_CONTENT_ZSET:
        return fits(shape, rules->zset_max_listpack_entries, rules->zset_max_listpack_value)
                   ? encode_as(shape, "listpack", packed)
                   : encode_as(shape, "skiplist", SKIPLIST_HEADER - TABLE_HEADER + table);
    case RDB_CONTENT_HASH:
        if (tally->expiring_fields > 0) {
            return settle_expiring_hash(tally, table);
        }
        return fits(shape, rules->hash_max_listpack_entries, rules->hash_max_listpack_value)
                   ? encode_as(shape, "listpack", packed)
                   : encode_as(shape, "hashtable", table);
    case RDB_CONTENT_STREAM:
        return encode_as(shape, "stream", STREAM_HEADER + tally->loose_bytes);
    default:
        return encode_as(shape, "raw", tally->loose_bytes);
    }
}

static void settle(struct tally *tally, const struct key_record *record) {
    struct shape *shape = tally->shape;
    uint64_t inside = sizeof(void *);
    uint64_t outside = 0;
    if (shape->content != RDB_CONTENT_STRING) {
        outside = settle_collection(tally);
    } else if (shape->largest_element > MAX_INLINE_LENGTH) {
        outside = allocation(TEXT_HEADER + shape->largest_element);
    } else if (strcmp(shape->encoding, "int") != 0) {
        inside = shape->largest_element;
    }
    bool expires = record->expiry != NO_EXPIRY;
    shape->memory =
        allocation(ENTRY_HEADER + record->key.length + (expires ? ENTRY_EXPIRY : 0) + inside) +
        outside + (expires ? 2 * KEY_SLOT : KEY_SLOT);
}

static bool measure(const struct key_record *record, bool previews, struct shape *shape,
                    struct error *error) {
    *shape = (struct shape){.content = key_record_content(record), .encoding = "raw"};
    struct tally tally = {.shape = shape, .rules = encoding_rules_default(), .all_integers = true};
    struct rdb_visitor visitor = {
        .context = &tally,
        .element = add_element,
        .module_field = add_module_field,
        .stream_piece = add_stream_piece,
        .stream_entry = add_stream_entry,
    };
    bool ok = previews ? key_record_preview(record, &visitor, error)
                       : key_record_visit(record, &visitor, error);
    settle(&tally, record);
    return ok;
}

bool shape_measure(const struct key_record *record, struct shape *shape, struct error *error) {
    return measure(record, false, shape, error);
}

bool shape_preview(const struct key_record *record, struct shape *shape, struct error *error) {
    return measure(record, true, shape, error);
}
