#include "storage/dataset/key_record.h"

#include <assert.h>
#include <inttypes.h>

#include "engine/codec/rdb_foreign.h"
#include "engine/codec/rdb_parser.h"
#include "engine/codec/rdb_value.h"

enum rdb_content key_record_content(const struct key_record *record) {
    return rdb_type_content(record->flavour, record->type);
}

bool key_record_is_collection(const struct key_record *record) {
    enum rdb_content content = key_record_content(record);
    return content == RDB_CONTENT_LIST || content == RDB_CONTENT_SET ||
           content == RDB_CONTENT_ZSET || content == RDB_CONTENT_HASH ||
           rdb_content_is_foreign(content);
}

struct key_record key_record_with_value(const struct key_record *record, uint8_t type,
                                        struct slice payload) {
    struct key_record copy = *record;
    copy.flavour = RDB_FLAVOUR_REDIS;
    copy.type = type;
    copy.entry = NULL;
    copy.reader = NULL;
    copy.payload = payload;
    return copy;
}

bool key_record_blame(const struct key_record *record, struct error *error) {
    struct quoted key = slice_quote(record->key);
    if (record->reader != NULL) {
        return error_prefix(error, "%s, offset %" PRIu64 ", key %s", record->path, record->offset,
                            key.text);
    }
    return error_prefix(error, "%s: database %" PRIu64 ", key %s", record->path, record->database,
                        key.text);
}

bool key_record_visit(const struct key_record *record, const struct rdb_visitor *visitor,
                      struct error *error) {
    if (record->reader != NULL) {
        return rdb_reader_visit(record->reader, visitor, error);
    }
    struct rdb_input input = rdb_input_of(record->payload, error);
    struct rdb_parser parser = {.input = &input, .flavour = record->flavour};
    bool parsed = rdb_parse_value(&parser, record->type, visitor);
    rdb_parser_release(&parser);
    return parsed || key_record_blame(record, error);
}

bool key_record_entry(const struct key_record *record, const struct encoding_rules *rules,
                      struct entry **entry, struct error *error) {
    if (record->reader != NULL) {
        return rdb_reader_entry(record->reader, rules, entry, error);
    }
    *entry =
        rdb_value_decode(record->type, record->payload, record->key, record->expiry, rules, error);
    return *entry != NULL || key_record_blame(record, error);
}

static bool note_element(void *is_empty, const struct rdb_element *element, struct error *error) {
    (void)element;
    (void)error;
    *(bool *)is_empty = false;
    return true;
}

static bool note_packed_elements(void *is_empty, enum rdb_packing packing, struct slice bytes) {
    (void)bytes;
    *(bool *)is_empty = false;
    return packing != RDB_PACKING_TRIPLES;
}

bool key_record_verify(const struct key_record *record, bool *is_empty, struct error *error) {
    struct rdb_visitor visitor = {.context = is_empty};
    *is_empty = key_record_is_collection(record);
    if (*is_empty) {
        visitor.element = note_element;
        // Scores are checked only as they are unpacked.
        visitor.adopt =
            key_record_content(record) != RDB_CONTENT_ZSET ? note_packed_elements : NULL;
    }
    return key_record_visit(record, &visitor, error);
}

bool key_record_preview(const struct key_record *record, const struct rdb_visitor *visitor,
                        struct error *error) {
    if (record->reader == NULL) {
        return key_record_visit(record, visitor, error);
    }
    assert(record->second_reader != NULL);
    struct rdb_item item;
    rdb_reader_seek(record->second_reader, record->offset, record->database);
    return rdb_reader_next(record->second_reader, &item, error) &&
           (item.kind == RDB_ITEM_KEY ||
            error_set(error, ERROR_INVALID, "%s changed while it was being read", record->path)) &&
           rdb_reader_visit(record->second_reader, visitor, error);
}
