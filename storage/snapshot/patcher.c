#include "storage/snapshot/patcher.h"

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/engine.h"

enum {
    KEPT_REPLY_SIZE = 64 * 1024
};

size_t patch_key_index(const struct command_row *row, size_t count) {
    const struct key_spec *spec = &row->keys[0];
    // With variable flags, `find_keys` only decides what is done with the key.
    bool has_one_key = (row->find_keys == NULL || (spec->flags & KEY_VARIABLE_FLAGS) != 0) &&
                       spec->layout == KEYS_RANGE && spec->keyword == NULL && spec->last == 0 &&
                       row->keys[1].layout == KEYS_NONE && (size_t)spec->start < count;
    bool keeps_key = (spec->flags & (KEY_OW | KEY_RM)) == 0 &&
                     (row->categories & CATEGORY_KEYSPACE) == 0 &&
                     (row->flags & COMMAND_WHOLE_KEY) == 0;
    return has_one_key && keeps_key ? (size_t)spec->start : 0;
}

enum value_type patch_value_type(const struct command_row *row) {
    static const struct {
        uint32_t categories;
        enum value_type type;
    } types[] = {
        {CATEGORY_STRING | CATEGORY_BITMAP | CATEGORY_HYPERLOGLOG, VALUE_STRING},
        {CATEGORY_LIST, VALUE_LIST},
        {CATEGORY_SET, VALUE_SET},
        {CATEGORY_SORTEDSET | CATEGORY_GEO, VALUE_ZSET},
        {CATEGORY_HASH, VALUE_HASH},
        {CATEGORY_STREAM, VALUE_STREAM},
    };
    for (size_t index = 0; index < COUNT_OF(types); index++) {
        if ((row->categories & types[index].categories) != 0) {
            return types[index].type;
        }
    }
    return VALUE_BLOOM; // which has no category
}

void patch_encode_command(int64_t time, struct slice command, char *bytes) {
    field_put(&bytes, PATCH_TIME_SIZE, (uint64_t)time);
    field_put_bytes(&bytes, command);
}

void patcher_release(struct patcher *patcher) {
    struct engine *engine = patcher->session.engine;
    if (engine != NULL) {
        session_release(&patcher->session);
        engine_destroy(engine);
    }
    argument_list_release(&patcher->arguments);
    *patcher = (struct patcher){0};
}

static void prepare(struct patcher *patcher, const struct encoding_rules *rules) {
    struct engine_settings settings = engine_settings_default();
    settings.database_count = 1;
    settings.rules = *rules;
    if (patcher->session.engine == NULL) {
        session_init(&patcher->session, engine_create(&settings), NULL);
        engine_set_replaying(patcher->session.engine, true);
    }
    engine_configure(patcher->session.engine, &settings);
}

static bool apply_command(struct patcher *patcher, struct slice key, struct fields *commands,
                          struct error *error) {
    struct session *session = &patcher->session;
    struct argument_list *arguments = &patcher->arguments;
    engine_set_time(session->engine, (int64_t)field_take(commands, PATCH_TIME_SIZE));
    struct command *command =
        !commands->overrun && resp_read_command(&commands->rest, arguments) == RESP_COMPLETE
            ? command_table_find(session->engine->commands, arguments->count, arguments->items)
            : NULL;
    size_t index = command != NULL ? patch_key_index(command->row, arguments->count) : 0;
    if (index == 0) {
        return error_set(error, ERROR_INVALID, "its patch is malformed");
    }
    struct buffer *reply = &session->reply.bytes;
    buffer_reset(reply, KEPT_REPLY_SIZE);
    arguments->items[index] = key;
    session_execute(session, command, arguments->count, arguments->items);
    return reply->length < 3 || reply->data[0] != '-' ||
           error_set(error, ERROR_INVALID, "%s cannot be replayed: %.*s",
                     slice_quote(arguments->items[0]).text,
                     SLICE_FORMAT(slice_of(reply->data + 1, reply->length - 3), 200));
}

bool patcher_apply(struct patcher *patcher, const struct encoding_rules *rules, struct slice key,
                   struct slice commands, struct entry **entry, struct error *error) {
    if (commands.length == 0) {
        return true;
    }
    prepare(patcher, rules);
    struct database *database = patcher->session.database;
    if (*entry != NULL) {
        database_put(database, *entry);
    }
    bool ok = true;
    for (struct fields fields = {.rest = commands}; ok && fields.rest.length > 0;) {
        ok = apply_command(patcher, key, &fields, error);
    }
    *entry = database_locate(database, key);
    if (*entry != NULL) {
        database_take(database, *entry);
    }
    return ok;
}
