// The commands that make a key, as RESP.
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/codec/resp.h"
#include "tools/output/json.h"
#include "tools/output/printer.h"
#include "tools/reading/portable_value.h"

enum {
    BATCH_ARGUMENTS = 512,
    BATCH_BYTES = 256 * 1024,
};

#define EMIT(printer, ...)                                                                         \
    do {                                                                                           \
        const struct slice words[] = {__VA_ARGS__};                                                \
        resp_append_command(&(printer)->output->bytes, COUNT_OF(words), words);                    \
    } while (0)

struct pending {
    struct stream_id id;
    int64_t time;
    int64_t deliveries;
};

struct maker {
    struct printer *printer;
    const struct key_record *record;
    struct slice key;
    enum rdb_content content;
    bool has_started;
    size_t batched; // arguments in the printer's batch
    // Of a stream.
    struct buffer group;
    struct buffer consumer;
    struct buffer pending; // the group's, in the order of their ids
};

static void start_key(struct printer *printer, const struct key_record *record) {
    struct digits digits;
    if (!printer->has_database || printer->database != record->database) {
        printer->has_database = true;
        printer->database = record->database;
        EMIT(printer, SLICE("SELECT"), number_format_unsigned(record->database, &digits));
    }
    if (!printer->target_is_empty && record->type != RDB_TYPE_STRING) {
        EMIT(printer, SLICE("DEL"), record->key);
    }
}

static void flush_batch(struct maker *maker) {
    static const char *const names[] = {[RDB_CONTENT_LIST] = "RPUSH",
                                        [RDB_CONTENT_SET] = "SADD",
                                        [RDB_CONTENT_ZSET] = "ZADD",
                                        [RDB_CONTENT_HASH] = "HSET"};
    struct buffer *output = &maker->printer->output->bytes;
    if (maker->batched > 0) {
        resp_append_header(output, '*', (int64_t)maker->batched + 2);
        resp_append_bulk(output, slice_of_text(names[maker->content]));
        resp_append_bulk(output, maker->key);
        buffer_append(output, buffer_slice(&maker->printer->batch));
    }
    maker->batched = 0;
    buffer_reset(&maker->printer->batch, 4 * BATCH_BYTES);
}

static void add_to_batch(struct maker *maker, struct slice argument) {
    resp_append_bulk(&maker->printer->batch, argument);
    maker->batched++;
}

static bool add_element(void *context, const struct rdb_element *element, struct error *error) {
    struct maker *maker = context;
    struct printer *printer = maker->printer;
    struct digits digits;
    if (!maker->has_started) {
        maker->has_started = true;
        start_key(printer, maker->record);
    }
    if (maker->content == RDB_CONTENT_STRING) {
        EMIT(printer, SLICE("SET"), maker->key, element->member);
        return true;
    }
    if (maker->content == RDB_CONTENT_ZSET) {
        add_to_batch(maker, format_real(element->score, &digits));
    }
    add_to_batch(maker, element->member);
    if (maker->content == RDB_CONTENT_HASH) {
        add_to_batch(maker, element->value);
    }
    if (element->expiry != NO_EXPIRY || maker->batched >= BATCH_ARGUMENTS ||
        printer->batch.length >= BATCH_BYTES) {
        flush_batch(maker);
    }
    if (element->expiry != NO_EXPIRY) {
        EMIT(printer, SLICE("HPEXPIREAT"), maker->key,
             number_format_integer(element->expiry, &digits), SLICE("FIELDS"), SLICE("1"),
             element->member);
    }
    return output_flush_if_full(printer->output, error);
}

static bool add_stream_entry(void *context, const struct stream_entry *entry, struct error *error) {
    struct maker *maker = context;
    struct buffer *output = &maker->printer->output->bytes;
    struct stream_id_text id;
    resp_append_header(output, '*', 3 + 2 * (int64_t)entry->field_count);
    resp_append_bulk(output, SLICE("XADD"));
    resp_append_bulk(output, maker->key);
    resp_append_bulk(output, stream_id_format(entry->id, &id));
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        resp_append_bulk(output, fields.field);
        resp_append_bulk(output, fields.value);
    }
    return output_flush_if_full(maker->printer->output, error);
}

static void set_summary(const struct maker *maker, const struct stream_summary *summary) {
    struct stream_id_text last;
    struct stream_id_text deleted;
    struct digits added;
    if (summary->length == 0) {
        // Only a group can make a stream that has never had an entry.
        EMIT(maker->printer, SLICE("XGROUP"), SLICE("CREATE"), maker->key, SLICE("-"), SLICE("0"),
             SLICE("MKSTREAM"));
        EMIT(maker->printer, SLICE("XGROUP"), SLICE("DESTROY"), maker->key, SLICE("-"));
    }
    EMIT(maker->printer, SLICE("XSETID"), maker->key, stream_id_format(summary->last_id, &last),
         SLICE("ENTRIESADDED"), number_format_integer(summary->entries_added, &added),
         SLICE("MAXDELETEDID"), stream_id_format(summary->max_deleted_id, &deleted));
}

static int compare_pending(const void *left_item, const void *right_item) {
    const struct pending *left = left_item;
    const struct pending *right = right_item;
    return stream_id_less(right->id, left->id) - stream_id_less(left->id, right->id);
}

static bool claim(const struct maker *maker, struct stream_id id, struct error *error) {
    struct stream_id_text text;
    struct digits time;
    struct digits deliveries;
    const struct pending *pending =
        bsearch(&(struct pending){.id = id}, buffer_slice(&maker->pending).data,
                maker->pending.length / sizeof *pending, sizeof *pending, compare_pending);
    if (pending == NULL) {
        return error_set(error, ERROR_DAMAGED, "a consumer owns %s, which is not pending",
                         stream_id_format(id, &text).data);
    }
    EMIT(maker->printer, SLICE("XCLAIM"), maker->key, buffer_slice(&maker->group),
         buffer_slice(&maker->consumer), SLICE("0"), stream_id_format(id, &text), SLICE("TIME"),
         number_format_integer(pending->time, &time), SLICE("RETRYCOUNT"),
         number_format_integer(pending->deliveries, &deliveries), SLICE("JUSTID"), SLICE("FORCE"));
    return true;
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    struct maker *maker = context;
    struct stream_id_text id;
    struct digits digits;
    if (piece->kind == RDB_STREAM_SUMMARY) {
        set_summary(maker, &piece->summary);
    } else if (piece->kind == RDB_STREAM_GROUP) {
        maker->group.length = maker->pending.length = 0;
        buffer_append(&maker->group, piece->bytes);
        EMIT(maker->printer, SLICE("XGROUP"), SLICE("CREATE"), maker->key, piece->bytes,
             stream_id_format(piece->id, &id), SLICE("ENTRIESREAD"),
             number_format_integer(piece->number, &digits));
    } else if (piece->kind == RDB_STREAM_PENDING) {
        struct pending pending = {piece->id, piece->time, piece->number};
        buffer_append(&maker->pending, slice_of(&pending, sizeof pending));
    } else if (piece->kind == RDB_STREAM_CONSUMER) {
        maker->consumer.length = 0;
        buffer_append(&maker->consumer, piece->bytes);
        EMIT(maker->printer, SLICE("XGROUP"), SLICE("CREATECONSUMER"), maker->key,
             buffer_slice(&maker->group), piece->bytes);
    } else if (piece->kind == RDB_STREAM_OWNED || piece->kind == RDB_STREAM_RELEASED) {
        maker->consumer.length = piece->kind == RDB_STREAM_OWNED ? maker->consumer.length : 0;
        if (!claim(maker, piece->id, error)) {
            return false;
        }
    }
    return output_flush_if_full(maker->printer->output, error);
}

static void end_key(struct printer *printer, const struct key_record *record) {
    struct digits digits;
    if (record->expiry != NO_EXPIRY) {
        EMIT(printer, SLICE("PEXPIREAT"), record->key,
             number_format_integer(record->expiry, &digits));
    }
}

void print_restore_command(struct printer *printer, const struct key_record *record, uint8_t type,
                           struct slice payload) {
    struct buffer *envelope = &printer->batch;
    buffer_append_byte(envelope, type);
    buffer_append(envelope, payload);
    rdb_envelope_seal(envelope);
    start_key(printer, record);
    EMIT(printer, SLICE("RESTORE"), record->key, SLICE("0"), buffer_slice(envelope));
    end_key(printer, record);
    buffer_reset(envelope, 4 * BATCH_BYTES);
}

static bool print_module_value(struct printer *printer, const struct key_record *record,
                               struct error *error) {
    struct portable_value value = {.version = RDB_WRITTEN_VERSION};
    bool ok = portable_value_make(&value, record, error);
    if (ok) {
        print_restore_command(printer, record, value.type, buffer_slice(&value.payload));
    }
    portable_value_release(&value);
    return ok;
}

bool print_commands(struct printer *printer, const struct key_record *record, struct error *error) {
    struct maker maker = {
        .printer = printer,
        .record = record,
        .key = record->key,
        .content = key_record_content(record),
    };
    struct rdb_visitor visitor = {
        .context = &maker,
        .element = add_element,
        .stream_piece = add_stream_piece,
        .stream_entry = add_stream_entry,
    };
    if (maker.content == RDB_CONTENT_MODULE) {
        return print_module_value(printer, record, error);
    }
    if (rdb_content_is_foreign(maker.content)) {
        return key_record_visit(record, &(struct rdb_visitor){0}, error) &&
               (rdb_foreign_refuse(record->type, error) || key_record_blame(record, error));
    }
    // A collection starts with its first element: an empty one must not delete the target's key.
    maker.has_started = !key_record_is_collection(record);
    if (maker.has_started) {
        start_key(printer, record);
    }
    bool ok = key_record_visit(record, &visitor, error);
    flush_batch(&maker);
    if (maker.has_started) {
        end_key(printer, record);
    }
    buffer_release(&maker.group);
    buffer_release(&maker.consumer);
    buffer_release(&maker.pending);
    return ok;
}

void print_library_command(struct printer *printer, struct slice source) {
    EMIT(printer, SLICE("FUNCTION"), SLICE("LOAD"), SLICE("REPLACE"), source);
}
