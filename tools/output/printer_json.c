#include "engine/codec/rdb_module.h"
#include "tools/output/json.h"
#include "tools/output/printer.h"
#include "tools/reading/shape.h"

struct line {
    struct output *output;
    const struct key_record *record;
    struct json json;
    enum rdb_content content;
    uint64_t elements;
    // Of a stream: what has been opened, and is closed by the next of its kind.
    bool in_group;
    bool in_consumer;
};

static void print_head(struct line *line, struct slice string) {
    const struct key_record *record = line->record;
    struct json *json = &line->json;
    json_open(json, NULL, '{');
    json_count(json, "db", record->database);
    json_bytes(json, "key", record->key);
    json_text(json, "type", content_name(line->content));
    json_text(json, "encoding", stored_encoding(record, string));
    json_optional(json, "expire_at_ms", record->expiry);
}

static bool begin(void *context, const struct rdb_outline *outline, struct error *error) {
    (void)error;
    struct line *line = context;
    struct json *json = &line->json;
    line->content = outline->content;
    if (line->content == RDB_CONTENT_STREAM || line->content == RDB_CONTENT_MODULE) {
        line->elements = 1;
        print_head(line, SLICE(""));
        json_open(json, "value", '{');
    }
    if (line->content == RDB_CONTENT_MODULE) {
        json_text(json, "module", outline->module.name);
        json_count(json, "version", outline->module.version);
        json_open(json, "fields", '[');
    }
    return true;
}

static bool print_element(void *context, const struct rdb_element *element, struct error *error) {
    struct line *line = context;
    struct json *json = &line->json;
    if (line->elements++ == 0) {
        print_head(line, element->member);
        if (line->content == RDB_CONTENT_STRING) {
            json_bytes(json, "value", element->member);
            return true;
        }
        json_open(json, "value", '[');
    }
    if (line->content == RDB_CONTENT_LIST || line->content == RDB_CONTENT_SET ||
        line->content == RDB_CONTENT_OTHER) {
        json_bytes(json, NULL, element->member);
        return output_flush_if_full(line->output, error);
    }
    json_open(json, NULL, '[');
    json_bytes(json, NULL, element->member);
    if (line->content == RDB_CONTENT_ZSET) {
        json_real(json, NULL, element->score);
    } else {
        json_bytes(json, NULL, element->value);
    }
    if (element->expiry != NO_EXPIRY) {
        json_integer(json, NULL, element->expiry);
    }
    json_close(json, ']');
    return output_flush_if_full(line->output, error);
}

static bool print_module_field(void *context, const struct rdb_module_field *field,
                               struct error *error) {
    struct line *line = context;
    struct json *json = &line->json;
    const char *name = rdb_module_tag_name(field->tag);
    json_open(json, NULL, '{');
    if (field->tag == RDB_MODULE_SIGNED) {
        json_integer(json, name, (int64_t)field->integer);
    } else if (field->tag == RDB_MODULE_UNSIGNED) {
        json_count(json, name, field->integer);
    } else if (field->tag == RDB_MODULE_STRING) {
        json_bytes(json, name, field->string);
    } else {
        json_real(json, name, field->real);
    }
    json_close(json, '}');
    return output_flush_if_full(line->output, error);
}

static void print_id(struct json *json, const char *name, struct stream_id id) {
    struct stream_id_text text;
    json_bytes(json, name, stream_id_format(id, &text));
}

static bool print_stream_entry(void *context, const struct stream_entry *entry,
                               struct error *error) {
    struct line *line = context;
    struct json *json = &line->json;
    json_open(json, NULL, '{');
    print_id(json, "id", entry->id);
    json_open(json, "fields", '[');
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        json_open(json, NULL, '[');
        json_bytes(json, NULL, fields.field);
        json_bytes(json, NULL, fields.value);
        json_close(json, ']');
    }
    json_close(json, ']');
    json_close(json, '}');
    return output_flush_if_full(line->output, error);
}

// A group, a consumer, a stream and a module's value all end with an array.
static void close_if_open(struct json *json, bool *is_open) {
    if (*is_open) {
        json_close(json, ']');
        json_close(json, '}');
    }
    *is_open = false;
}

static void print_summary(struct json *json, const struct stream_summary *summary) {
    json_close(json, ']');
    json_integer(json, "length", summary->length);
    print_id(json, "last_id", summary->last_id);
    print_id(json, "max_deleted_id", summary->max_deleted_id);
    json_integer(json, "entries_added", summary->entries_added);
    json_open(json, "groups", '[');
}

static void open_party(struct line *line, const struct rdb_stream_piece *piece) {
    struct json *json = &line->json;
    bool is_group = piece->kind == RDB_STREAM_GROUP;
    close_if_open(json, &line->in_consumer);
    if (is_group) {
        close_if_open(json, &line->in_group);
    }
    json_open(json, NULL, '{');
    json_bytes(json, "name", piece->bytes);
    if (is_group) {
        print_id(json, "last_delivered_id", piece->id);
        json_optional(json, "entries_read", piece->number);
    } else {
        json_integer(json, "seen_at_ms", piece->time);
    }
    json_open(json, "pending", '[');
    line->in_group = true;
    line->in_consumer = !is_group;
}

static bool print_stream_piece(void *context, const struct rdb_stream_piece *piece,
                               struct error *error) {
    struct line *line = context;
    struct json *json = &line->json;
    switch (piece->kind) {
    case RDB_STREAM_NODES:
        json_open(json, "entries", '[');
        break;
    case RDB_STREAM_NODE:
    case RDB_STREAM_RELEASED: // it is pending, and no consumer lists it
        break;
    case RDB_STREAM_SUMMARY:
        print_summary(json, &piece->summary);
        break;
    case RDB_STREAM_GROUP:
    case RDB_STREAM_CONSUMER:
        open_party(line, piece);
        break;
    case RDB_STREAM_PENDING:
        json_open(json, NULL, '{');
        print_id(json, "id", piece->id);
        json_integer(json, "delivered_at_ms", piece->time);
        json_integer(json, "deliveries", piece->number);
        json_close(json, '}');
        break;
    case RDB_STREAM_CONSUMERS:
        json_close(json, ']');
        json_open(json, "consumers", '[');
        break;
    case RDB_STREAM_OWNED:
        print_id(json, NULL, piece->id);
        break;
    }
    return output_flush_if_full(line->output, error);
}

bool print_json_line(struct printer *printer, const struct key_record *record,
                     struct error *error) {
    struct line line = {
        .output = printer->output, .record = record, .json.output = &printer->output->bytes};
    struct rdb_visitor visitor = {
        .context = &line,
        .begin = begin,
        .element = print_element,
        .module_field = print_module_field,
        .stream_piece = print_stream_piece,
        .stream_entry = print_stream_entry,
    };
    if (!key_record_visit(record, &visitor, error)) {
        return false;
    }
    if (line.elements == 0) {
        return true; // an empty collection is no key
    }
    bool is_object = line.content == RDB_CONTENT_STREAM || line.content == RDB_CONTENT_MODULE;
    if (line.content != RDB_CONTENT_STRING && !is_object) {
        json_close(&line.json, ']');
    }
    close_if_open(&line.json, &line.in_consumer);
    close_if_open(&line.json, &line.in_group);
    close_if_open(&line.json, &is_object);
    json_close(&line.json, '}');
    json_end_line(&line.json);
    return true;
}
