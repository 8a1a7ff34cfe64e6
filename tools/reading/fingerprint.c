// The fingerprint is a sum of hashes, one for each part of the value. Where order matters, a part
// includes its position.
#include "tools/reading/fingerprint.h"

#include "engine/types/hyperloglog.h"

struct sum {
    struct fingerprinter *fingerprinter;
    struct value_digest *digest;
    enum rdb_content content;
    uint64_t parts;
    uint64_t group; // the hashes of the names under which a stream's pieces now come
    uint64_t consumer;
};

static void put_number(const struct sum *sum, uint64_t number) {
    buffer_append(&sum->fingerprinter->scratch, slice_of(&number, sizeof number));
}

static void put_bytes(const struct sum *sum, struct slice bytes) {
    put_number(sum, bytes.length);
    buffer_append(&sum->fingerprinter->scratch, bytes);
}

// Adding 0 makes -0 the same as 0, as it is once it has been through a listpack.
static void put_real(const struct sum *sum, double real) {
    real += 0.0;
    buffer_append(&sum->fingerprinter->scratch, slice_of(&real, sizeof real));
}

static void put_id(const struct sum *sum, struct stream_id id) {
    put_number(sum, id.milliseconds);
    put_number(sum, id.sequence);
}

// Returns one half of the part's hash.
static uint64_t end_part(struct sum *sum) {
    struct fingerprinter *fingerprinter = sum->fingerprinter;
    bool is_ordered = sum->content == RDB_CONTENT_LIST || sum->content == RDB_CONTENT_MODULE ||
                      sum->content == RDB_CONTENT_OTHER;
    uint64_t hash = 0;
    put_number(sum, is_ordered ? sum->parts : 0);
    for (int half = 0; half < 2; half++) {
        hash = siphash(&fingerprinter->seeds[half], buffer_slice(&fingerprinter->scratch));
        sum->digest->fingerprint.halves[half] += hash;
    }
    sum->digest->size += fingerprinter->scratch.length;
    fingerprinter->scratch.length = 0;
    sum->parts++;
    return hash;
}

static bool begin(void *context, const struct rdb_outline *outline, struct error *error) {
    (void)error;
    struct sum *sum = context;
    sum->content = outline->content;
    if (outline->content == RDB_CONTENT_MODULE) {
        put_bytes(sum, slice_of_text(outline->module.name));
        put_number(sum, outline->module.version);
        end_part(sum);
    }
    return true;
}

static bool add_element(void *context, const struct rdb_element *element, struct error *error) {
    (void)error;
    struct sum *sum = context;
    struct value_digest *digest = sum->digest;
    int64_t now = sum->fingerprinter->as_read_at;
    struct slice member = element->member;
    if (element->expiry != NO_EXPIRY &&
        (digest->first_field_expiry == NO_EXPIRY || element->expiry < digest->first_field_expiry)) {
        digest->first_field_expiry = element->expiry;
    }
    if (element->expiry != NO_EXPIRY && element->expiry < now) {
        struct hash_seed seed = sum->fingerprinter->seeds[0];
        seed.words[0] += siphash(&seed, member) + (uint64_t)element->expiry;
        digest->lapsed += siphash(&seed, element->value);
        return true;
    }
    digest->is_hyperloglog = sum->content == RDB_CONTENT_STRING && hyperloglog_is_valid(member);
    if (digest->is_hyperloglog && now != 0) {
        put_bytes(sum, slice_of(member.data, HYPERLOGLOG_CACHE_OFFSET));
        member = slice_skip(member, HYPERLOGLOG_HEADER_SIZE);
    }
    put_bytes(sum, member);
    put_bytes(sum, element->value);
    put_real(sum, element->score);
    put_number(sum, (uint64_t)element->expiry);
    end_part(sum);
    return true;
}

static bool add_module_field(void *context, const struct rdb_module_field *field,
                             struct error *error) {
    (void)error;
    put_number(context, field->tag);
    put_number(context, field->integer);
    put_real(context, field->real);
    put_bytes(context, field->string);
    end_part(context);
    return true;
}

// ---- A stream, whose ids give the order ----

static uint64_t end_aspect(struct sum *sum, enum stream_aspect aspect) {
    put_number(sum, aspect);
    put_number(sum, sum->group);
    uint64_t hash = end_part(sum);
    sum->digest->stream_aspects[aspect] += hash;
    return hash;
}

static bool add_stream_entry(void *context, const struct stream_entry *entry, struct error *error) {
    (void)error;
    put_id(context, entry->id);
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        put_bytes(context, fields.field);
        put_bytes(context, fields.value);
    }
    end_aspect(context, STREAM_ASPECT_ENTRIES);
    return true;
}

static void add_summary(struct sum *sum, const struct stream_summary *summary) {
    put_id(sum, summary->last_id);
    end_aspect(sum, STREAM_ASPECT_LAST_ID);
    put_id(sum, summary->max_deleted_id);
    end_aspect(sum, STREAM_ASPECT_MAX_DELETED_ID);
    put_number(sum, (uint64_t)summary->entries_added);
    end_aspect(sum, STREAM_ASPECT_ENTRIES_ADDED);
}

static void add_group(struct sum *sum, const struct rdb_stream_piece *piece) {
    sum->group = 0;
    put_bytes(sum, piece->bytes);
    sum->group = end_aspect(sum, STREAM_ASPECT_GROUPS);
    put_id(sum, piece->id);
    end_aspect(sum, STREAM_ASPECT_LAST_DELIVERED_ID);
    put_number(sum, sum->fingerprinter->ignores_entries_read ? 0 : (uint64_t)piece->number);
    end_aspect(sum, STREAM_ASPECT_ENTRIES_READ);
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    (void)error;
    struct sum *sum = context;
    if (piece->kind == RDB_STREAM_SUMMARY) {
        add_summary(sum, &piece->summary);
    } else if (piece->kind == RDB_STREAM_GROUP) {
        add_group(sum, piece);
    } else if (piece->kind == RDB_STREAM_PENDING) {
        put_id(sum, piece->id);
        put_number(sum, (uint64_t)piece->time);
        put_number(sum, (uint64_t)piece->number);
        end_aspect(sum, STREAM_ASPECT_DELIVERIES);
    } else if (piece->kind == RDB_STREAM_CONSUMER) {
        put_bytes(sum, piece->bytes);
        sum->consumer = end_aspect(sum, STREAM_ASPECT_CONSUMERS);
    } else if (piece->kind == RDB_STREAM_OWNED || piece->kind == RDB_STREAM_RELEASED) {
        put_id(sum, piece->id);
        put_number(sum, piece->kind == RDB_STREAM_OWNED ? sum->consumer : 0);
        end_aspect(sum, STREAM_ASPECT_PENDING);
    }
    return true;
}

bool fingerprint_value(struct fingerprinter *fingerprinter, const struct key_record *record,
                       struct value_digest *digest, struct error *error) {
    struct sum sum = {.fingerprinter = fingerprinter, .digest = digest};
    struct rdb_visitor visitor = {
        .context = &sum,
        .begin = begin,
        .element = add_element,
        .module_field = add_module_field,
        .stream_piece = add_stream_piece,
        .stream_entry = add_stream_entry,
    };
    *digest = (struct value_digest){.first_field_expiry = NO_EXPIRY};
    bool ok = key_record_visit(record, &visitor, error);
    digest->is_empty = sum.parts == 0;
    return ok;
}
