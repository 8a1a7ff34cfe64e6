#include "tools/reading/portable_value.h"

#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_module.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_value.h"
#include "engine/codec/rdb_version_9.h"
#include "engine/types/hash.h"
#include "storage/system/clock.h"

enum {
    KEPT_PAYLOAD_SIZE = 1024 * 1024
};

unsigned portable_version(const struct invocation *invocation) {
    const char *text = invocation_text(invocation, OPTION_RDB_VERSION, "");
    if (strcmp(text, "9") == 0) {
        return 9;
    }
    return strcmp(text, "10") == 0 ? RDB_WRITTEN_VERSION : RDB_FIELD_EXPIRY_VERSION;
}

static bool copy_module_id(void *context, const struct rdb_outline *outline, struct error *error) {
    (void)error;
    struct portable_value *value = context;
    value->module = outline->module;
    rdb_append_length(&value->payload, rdb_module_id(&outline->module));
    return true;
}

static bool copy_module_field(void *context, const struct rdb_module_field *field,
                              struct error *error) {
    (void)error;
    rdb_module_append_field(&((struct portable_value *)context)->payload, field);
    return true;
}

static bool copy_module_value(struct portable_value *value, const struct key_record *record,
                              struct error *error) {
    struct rdb_visitor visitor = {
        .context = value, .begin = copy_module_id, .module_field = copy_module_field};
    value->type = RDB_TYPE_MODULE;
    bool ok = key_record_visit(record, &visitor, error);
    rdb_append_length(&value->payload, RDB_MODULE_END);
    return ok;
}

bool portable_value_make(struct portable_value *value, const struct key_record *record,
                         struct error *error) {
    buffer_reset(&value->payload, KEPT_PAYLOAD_SIZE);
    value->is_empty = value->has_groups = false;
    if (key_record_content(record) == RDB_CONTENT_MODULE) {
        return copy_module_value(value, record, error);
    }
    if (!value->has_rules) {
        value->rules = encoding_rules_default();
        value->has_rules = entropy_fill(&value->rules.seed, sizeof value->rules.seed, error);
    }
    struct entry *entry = NULL;
    if (!value->has_rules || !key_record_entry(record, &value->rules, &entry, error)) {
        return false;
    }
    if (entry != NULL && value->version < RDB_FIELD_EXPIRY_VERSION &&
        entry_has_field_expiries(entry)) {
        entry_free(entry);
        error_set(error, ERROR_UNSUPPORTED,
                  "RDB %u cannot hold a hash with a field expiry, which takes --rdb-version 12",
                  value->version);
        return key_record_blame(record, error);
    }
    value->is_empty = entry == NULL;
    if (entry != NULL) {
        value->type = value->version >= RDB_WRITTEN_VERSION
                          ? rdb_value_encode_compressed(entry, &value->payload)
                          : rdb_value_encode_version_9(entry, &value->payload);
        value->has_groups = entry_type(entry) == VALUE_STREAM &&
                            ((const struct stream *)entry_object(entry))->groups.count > 0;
    }
    entry_free(entry);
    return true;
}

// It is labelled with the oldest version that can hold it.
void portable_value_seal(const struct portable_value *value, struct buffer *dump) {
    buffer_reset(dump, KEPT_PAYLOAD_SIZE);
    buffer_append_byte(dump, value->type);
    buffer_append(dump, buffer_slice(&value->payload));
    rdb_envelope_seal_version(
        dump, value->version < RDB_WRITTEN_VERSION ? value->version : rdb_version_for(value->type));
}

void portable_value_release(struct portable_value *value) {
    buffer_release(&value->payload);
}
