#include "engine/codec/rdb_template.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_format.h"
#include "engine/encodings/listpack.h"

static struct stream_id key_of(uint64_t id) {
    return (struct stream_id){.sequence = id};
}

static void free_fields(void *fields) {
    listpack_free(fields);
}

void rdb_templates_release(struct rdb_templates *templates) {
    stream_index_clear(&templates->by_id, free_fields);
}

static bool read_field(struct listpack **fields, struct rdb_input *input,
                       struct rdb_string *scratch) {
    if (!rdb_read_string(input, scratch)) {
        return false;
    }
    if (!listpack_has_room(*fields, 1, scratch->bytes.length)) {
        return error_set(input->error, ERROR_UNSUPPORTED, "a hash template is too large");
    }
    listpack_append(fields, 1, &scratch->bytes);
    return true;
}

bool rdb_templates_read(struct rdb_templates *templates, struct rdb_input *input,
                        struct rdb_string *scratch) {
    uint64_t id = 0;
    uint64_t count = 0;
    if (!rdb_read_length(input, &id) || !rdb_read_length(input, &count)) {
        return false;
    }
    if (stream_index_find(&templates->by_id, key_of(id)) != NULL) {
        return error_set(input->error, ERROR_DAMAGED, "the hash template %" PRIu64 " comes twice",
                         id);
    }
    struct listpack *fields = listpack_new();
    bool succeeded = true;
    for (; succeeded && count > 0; count--) {
        succeeded = read_field(&fields, input, scratch);
    }
    stream_index_insert(&templates->by_id, key_of(id), fields);
    return succeeded;
}

static const struct listpack *find(const struct rdb_templates *templates, uint64_t id,
                                   struct error *error) {
    const struct stream_item *item =
        templates != NULL ? stream_index_find(&templates->by_id, key_of(id)) : NULL;
    if (item == NULL) {
        error_set(error, ERROR_DAMAGED, "the hash's template %" PRIu64 " is not defined", id);
        return NULL;
    }
    return item->value;
}

static bool emit(const struct listpack *fields, size_t position, struct slice value,
                 const struct rdb_visitor *visitor, struct error *error) {
    struct digits digits;
    struct rdb_element element = {
        .member = listpack_get(fields, position, &digits), .value = value, .expiry = NO_EXPIRY};
    return rdb_visit_element(visitor, &element, error);
}

static bool unpack(const struct rdb_templates *templates, struct slice bytes,
                   const struct rdb_visitor *visitor, struct error *error) {
    size_t count = 0;
    if (!listpack_validate(bytes, &count, error)) {
        return false;
    }
    const struct listpack *values = listpack_view(bytes);
    size_t value = listpack_first(values);
    struct digits digits;
    uint64_t id = 0;
    if (count == 0 || !number_parse_unsigned(listpack_get(values, value, &digits), &id)) {
        return error_set(error, ERROR_DAMAGED, "the hash does not start with a template's id");
    }
    const struct listpack *fields = find(templates, id, error);
    if (fields == NULL) {
        return false;
    }
    if (listpack_count(fields) != count - 1) {
        return error_set(error, ERROR_DAMAGED, "the hash has %zu values for %zu fields", count - 1,
                         listpack_count(fields));
    }
    bool succeeded = true;
    for (size_t field = listpack_first(fields); succeeded && field != LISTPACK_END;
         field = listpack_next(fields, field)) {
        value = listpack_next(values, value);
        succeeded = emit(fields, field, listpack_get(values, value, &digits), visitor, error);
    }
    return succeeded;
}

bool rdb_templates_parse_hash(const struct rdb_templates *templates, struct rdb_input *input,
                              uint8_t type, const struct rdb_visitor *visitor,
                              struct rdb_string *scratch) {
    if (type == RDB_TYPE_HASH_TEMPLATE_LISTPACK) {
        return rdb_read_string(input, scratch) &&
               unpack(templates, scratch->bytes, visitor, input->error);
    }
    uint64_t id = 0;
    const struct listpack *fields =
        rdb_read_length(input, &id) ? find(templates, id, input->error) : NULL;
    if (fields == NULL) {
        return false;
    }
    bool succeeded = true;
    for (size_t field = listpack_first(fields); succeeded && field != LISTPACK_END;
         field = listpack_next(fields, field)) {
        succeeded = rdb_read_string(input, scratch) &&
                    emit(fields, field, scratch->bytes, visitor, input->error);
    }
    return succeeded;
}
