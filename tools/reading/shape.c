#include "tools/reading/shape.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/encodings/listpack.h"
#include "tools/reading/footprint.h"

enum {
    MAX_EMBSTR_LENGTH = 44,
    PACKED_NO_EXPIRY = 2,
    PACKED_EXPIRY = 10,
    INTSET_HEADER = 8,
    LIST_NODE_CAPACITY = 8192,
};

// The encoding is known only after the last element, so both are added up.
struct tally {
    const struct key_record *record;
    struct shape *shape;
    struct encoding_rules rules;
    uint64_t packed_size;   // as one listpack; of a list, that of its last node
    bool is_packed_already; // the source has that listpack, so its size is known
    struct footprint parts; // with an allocation for each element or node
    uint64_t list_nodes;    // before the last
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

// ---- Adding up ----

static void add_part(struct tally *tally, struct footprint part) {
    tally->parts = footprint_sum(tally->parts, part);
}

static void add_packed(struct tally *tally, struct slice text) {
    tally->packed_size += tally->is_packed_already ? 0 : listpack_encoded_size(text);
}

static void start_list_node(struct tally *tally) {
    if (tally->packed_size > LISTPACK_EMPTY_SIZE) {
        add_part(tally, footprint_of_list_node(tally->packed_size));
        tally->list_nodes++;
    }
    tally->packed_size = LISTPACK_EMPTY_SIZE;
}

static void add_to_list(struct tally *tally, struct slice member) {
    size_t size = listpack_encoded_size(member);
    if (tally->packed_size + size > LIST_NODE_CAPACITY) {
        start_list_node(tally);
    }
    tally->packed_size += size;
}

static void add_to_set(struct tally *tally, struct slice member) {
    int64_t value = 0;
    tally->all_integers = tally->all_integers && number_parse_integer(member, &value);
    uint64_t width = value == (int16_t)value ? 2 : value == (int32_t)value ? 4 : 8;
    tally->integer_width = size_max(tally->integer_width, width);
    add_part(tally, footprint_of_member(member.length));
}

static void add_to_zset(struct tally *tally, const struct rdb_element *element) {
    struct digits digits;
    if (!tally->is_packed_already &&
        tally->shape->elements <= (uint64_t)tally->rules.zset_max_listpack_entries) {
        add_packed(tally, element->member);
        add_packed(tally, number_format_double(element->score, &digits));
    }
    add_part(tally, footprint_of_scored_member(element->member.length));
}

static void add_to_hash(struct tally *tally, const struct rdb_element *element) {
    struct slice field = element->member;
    add_packed(tally, field);
    add_packed(tally, element->value);
    add_part(tally, footprint_of_field(field.length, element->value.length));
    if (element->expiry != NO_EXPIRY) {
        tally->expiring_fields++;
        tally->parts.holdfast += footprint_of_timer(field.length);
    }
}

static void add_string(struct tally *tally, struct slice string) {
    const struct key_record *record = tally->record;
    tally->shape->encoding = string_encoding(string);
    tally->parts = footprint_of_string(record->key.length, record->expiry != NO_EXPIRY, string);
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
        add_string(tally, member);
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

static bool fits(uint64_t elements, uint64_t longest, int64_t max_entries, int64_t max_value) {
    return elements <= (uint64_t)max_entries && longest <= (uint64_t)max_value;
}

static bool take_listpack(struct tally *tally, const struct listpack *pack, uint64_t elements) {
    struct shape *shape = tally->shape;
    size_t longest = listpack_longest(pack);
    if (shape->content == RDB_CONTENT_HASH &&
        !fits(elements, longest, tally->rules.hash_max_listpack_entries,
              tally->rules.hash_max_listpack_value)) {
        return false;
    }
    shape->elements += elements;
    shape->largest_element = size_max(shape->largest_element, longest);
    return true;
}

// A server keeps such a listpack as it is. The elements of a sorted set are still asked for, as
// that is when its scores are checked.
static bool add_listpack(void *context, enum rdb_packing packing, struct slice bytes) {
    struct tally *tally = context;
    enum rdb_content content = tally->shape->content;
    if (packing != RDB_PACKING_LISTPACK || content == RDB_CONTENT_SET) {
        return false;
    }
    const struct listpack *pack = listpack_view(bytes);
    if (content == RDB_CONTENT_LIST) {
        start_list_node(tally);
        tally->packed_size = bytes.length;
        return take_listpack(tally, pack, listpack_count(pack));
    }
    tally->packed_size = bytes.length;
    tally->is_packed_already = true;
    return content == RDB_CONTENT_HASH && take_listpack(tally, pack, listpack_count(pack) / 2);
}

static bool add_module_field(void *context, const struct rdb_module_field *field,
                             struct error *error) {
    (void)error;
    struct tally *tally = context;
    tally->shape->elements++;
    tally->shape->largest_element = size_max(tally->shape->largest_element, field->string.length);
    add_part(tally, footprint_of_module_field(field->string.length));
    return true;
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    (void)error;
    struct tally *tally = context;
    if (piece->kind == RDB_STREAM_NODE) {
        add_part(tally, footprint_of_stream_node(piece->bytes.length));
    } else if (piece->kind == RDB_STREAM_PENDING) {
        add_part(tally, footprint_of_pending_entry());
    } else if (piece->kind == RDB_STREAM_GROUP || piece->kind == RDB_STREAM_CONSUMER) {
        add_part(tally, footprint_of_group_or_consumer(piece->bytes.length));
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

// ---- Picking the encoding ----

static struct footprint as_packed(const struct tally *tally, const char *encoding, uint64_t size) {
    tally->shape->encoding = encoding;
    return footprint_of_packed(size);
}

static struct footprint as_parts(const struct tally *tally, const char *encoding,
                                 struct footprint frame) {
    tally->shape->encoding = encoding;
    return footprint_sum(frame, tally->parts);
}

static struct footprint settle_list(struct tally *tally) {
    if (tally->list_nodes == 0 && tally->packed_size <= LIST_NODE_CAPACITY) {
        return as_parts(tally, "quicklist", footprint_of_small_list(tally->packed_size));
    }
    start_list_node(tally);
    return as_parts(tally, "quicklist", footprint_of_list_frame());
}

static struct footprint settle_set(const struct tally *tally) {
    uint64_t count = tally->shape->elements;
    return tally->all_integers && count <= (uint64_t)tally->rules.set_max_intset_entries
               ? as_packed(tally, "intset", INTSET_HEADER + count * tally->integer_width)
               : as_parts(tally, "hashtable", footprint_of_table_frame(count));
}

static struct footprint settle_zset(const struct tally *tally) {
    const struct shape *shape = tally->shape;
    return fits(shape->elements, shape->largest_element, tally->rules.zset_max_listpack_entries,
                tally->rules.zset_max_listpack_value)
               ? as_packed(tally, "listpack", tally->packed_size)
               : as_parts(tally, "skiplist", footprint_of_skiplist_frame(shape->elements));
}

static struct footprint settle_hash(const struct tally *tally) {
    const struct shape *shape = tally->shape;
    uint64_t expiring = tally->expiring_fields;
    if (!fits(shape->elements, shape->largest_element, tally->rules.hash_max_listpack_entries,
              tally->rules.hash_max_listpack_value)) {
        struct footprint frame = footprint_of_table_frame(shape->elements);
        frame.holdfast += expiring > 0 ? footprint_of_timers(expiring) : 0;
        return as_parts(tally, "hashtable", frame);
    }
    struct footprint pairs = as_packed(tally, "listpack", tally->packed_size);
    if (expiring > 0) {
        uint64_t times = expiring * PACKED_EXPIRY + (shape->elements - expiring) * PACKED_NO_EXPIRY;
        pairs.holdfast = as_packed(tally, "listpackex", tally->packed_size + times).holdfast;
    }
    return pairs;
}

static struct footprint settle_value(struct tally *tally) {
    switch (tally->shape->content) {
    case RDB_CONTENT_LIST:
        return settle_list(tally);
    case RDB_CONTENT_SET:
        return settle_set(tally);
    case RDB_CONTENT_ZSET:
        return settle_zset(tally);
    case RDB_CONTENT_HASH:
        return settle_hash(tally);
    case RDB_CONTENT_STREAM:
        return as_parts(tally, "stream", footprint_of_stream_frame());
    default:
        return tally->parts;
    }
}

static void settle(struct tally *tally) {
    const struct key_record *record = tally->record;
    struct footprint whole = settle_value(tally);
    if (tally->shape->content != RDB_CONTENT_STRING) {
        whole =
            footprint_sum(whole, footprint_of_key(record->key.length, record->expiry != NO_EXPIRY));
    }
    tally->shape->memory = whole.holdfast;
    tally->shape->redis_memory = whole.redis;
}

static bool measure(const struct key_record *record, bool previews, struct shape *shape,
                    struct error *error) {
    *shape = (struct shape){.content = key_record_content(record), .encoding = "raw"};
    struct tally tally = {
        .record = record,
        .shape = shape,
        .rules = encoding_rules_default(),
        .packed_size = LISTPACK_EMPTY_SIZE,
        .all_integers = true,
    };
    struct rdb_visitor visitor = {
        .context = &tally,
        .element = add_element,
        .adopt = add_listpack,
        .module_field = add_module_field,
        .stream_piece = add_stream_piece,
        .stream_entry = add_stream_entry,
    };
    bool ok = previews ? key_record_preview(record, &visitor, error)
                       : key_record_visit(record, &visitor, error);
    settle(&tally);
    return ok;
}

bool shape_measure(const struct key_record *record, struct shape *shape, struct error *error) {
    return measure(record, false, shape, error);
}

bool shape_preview(const struct key_record *record, struct shape *shape, struct error *error) {
    return measure(record, true, shape, error);
}
