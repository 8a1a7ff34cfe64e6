// The fingerprint is a sum of hashes, one for each part of the value. Where order matters, a part
// includes its position.
#include "tools/reading/fingerprint.h"

struct sum {
    struct fingerprinter *fingerprinter;
    struct fingerprint *fingerprint;
    bool is_ordered;
    uint64_t parts;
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

static bool end_part(struct sum *sum) {
    struct fingerprinter *fingerprinter = sum->fingerprinter;
    put_number(sum, sum->is_ordered ? sum->parts : 0);
    for (int half = 0; half < 2; half++) {
        sum->fingerprint->halves[half] +=
            siphash(&fingerprinter->seeds[half], buffer_slice(&fingerprinter->scratch));
    }
    fingerprinter->scratch.length = 0;
    sum->parts++;
    return true;
}

static bool begin(void *context, const struct rdb_outline *outline, struct error *error) {
    (void)error;
    struct sum *sum = context;
    sum->is_ordered =
        outline->content == RDB_CONTENT_LIST || outline->content == RDB_CONTENT_STREAM ||
        outline->content == RDB_CONTENT_MODULE || outline->content == RDB_CONTENT_OTHER;
    if (outline->content != RDB_CONTENT_MODULE) {
        return true;
    }
    put_bytes(sum, slice_of_text(outline->module.name));
    put_number(sum, outline->module.version);
    return end_part(sum);
}

static bool add_element(void *context, const struct rdb_element *element, struct error *error) {
    (void)error;
    put_bytes(context, element->member);
    put_bytes(context, element->value);
    put_real(context, element->score);
    put_number(context, (uint64_t)element->expiry);
    return end_part(context);
}

static bool add_module_field(void *context, const struct rdb_module_field *field,
                             struct error *error) {
    (void)error;
    put_number(context, field->tag);
    put_number(context, field->integer);
    put_real(context, field->real);
    put_bytes(context, field->string);
    return end_part(context);
}

static bool add_stream_entry(void *context, const struct stream_entry *entry, struct error *error) {
    (void)error;
    put_id(context, entry->id);
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        put_bytes(context, fields.field);
        put_bytes(context, fields.value);
    }
    return end_part(context);
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    (void)error;
    if (piece->kind == RDB_STREAM_NODES || piece->kind == RDB_STREAM_NODE) {
        return true;
    }
    put_number(context, piece->kind);
    put_id(context, piece->id);
    put_bytes(context, piece->bytes);
    put_number(context, piece->kind == RDB_STREAM_CONSUMER ? 0 : (uint64_t)piece->time);
    put_number(context, (uint64_t)piece->number);
    put_id(context, piece->summary.last_id);
    put_id(context, piece->summary.max_deleted_id);
    put_number(context, (uint64_t)piece->summary.entries_added);
    return end_part(context);
}

bool fingerprint_value(struct fingerprinter *fingerprinter, const struct key_record *record,
                       struct fingerprint *fingerprint, bool *is_empty, struct error *error) {
    struct sum sum = {.fingerprinter = fingerprinter, .fingerprint = fingerprint};
    struct rdb_visitor visitor = {
        .context = &sum,
        .begin = begin,
        .element = add_element,
        .module_field = add_module_field,
        .stream_piece = add_stream_piece,
        .stream_entry = add_stream_entry,
    };
    *fingerprint = (struct fingerprint){0};
    bool ok = key_record_visit(record, &visitor, error);
    *is_empty = sum.parts == 0;
    return ok;
}
