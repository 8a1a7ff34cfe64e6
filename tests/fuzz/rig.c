#include "tests/fuzz/rig.h"

#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_parser.h"
#include "engine/codec/rdb_stream_writer.h"
#include "engine/codec/rdb_value.h"
#include "engine/keyspace/digest.h"
#include "net/config/words.h"
#include "storage/replay/apply.h"
#include "tests/fuzz/target.h"

enum {
    DATABASE_COUNT = 2,
    MAX_STRING_LENGTH = 16 * 1024,
    MAX_REPLY_LENGTH = 64 * 1024,
    MAX_PULSES = 20,
    SCRIPT_MEMORY = 4 * 1024 * 1024,
};

#define START_TIME INT64_C(1700000000000)

static struct {
    struct engine *engine;
    struct session session;
    struct engine *follower;
    struct applier applier;
    unsigned pulses;
} rig;

static struct engine_settings settings_of(bool compact) {
    struct engine_settings settings = engine_settings_default();
    settings.database_count = DATABASE_COUNT;
    settings.max_string_length = MAX_STRING_LENGTH;
    settings.script_memory_limit = SCRIPT_MEMORY;
    settings.rules.stream_node_max_entries = 3;
    if (!compact) {
        settings.rules.hash_max_listpack_entries = 1;
        settings.rules.set_max_intset_entries = 1;
        settings.rules.zset_max_listpack_entries = 1;
        settings.rules.list_max_listpack_size = 2;
        settings.rules.list_compress_depth = 1;
        settings.rules.list_plain_threshold = 100;
        settings.rules.hll_sparse_max_bytes = 24;
    }
    return settings;
}

static void replay_effect(void *context, int database, size_t count,
                          const struct slice *arguments) {
    struct buffer command = {0};
    resp_append_command(&command, count, arguments);
    struct wal_unit unit = {
        .time = rig.engine->now, .database = database, .commands = buffer_slice(&command)};
    struct error error;
    REQUIRE_OK(applier_run(&rig.applier, &unit, &error), error);
    buffer_release(&command);
}

static void ignore_commit(void *context) {
}

static void kill_long_script(void *context, const struct call *call) {
    if (++rig.pulses == MAX_PULSES) {
        const struct slice words[] = {SLICE("SCRIPT"), SLICE("KILL")};
        struct session other;
        session_init(&other, rig.engine, NULL);
        session_execute(&other, command_table_find(rig.engine->commands, 2, words), 2, words);
        session_release(&other);
    }
}

struct engine *rig_start(bool compact) {
    struct engine_settings settings = settings_of(compact);
    struct engine_settings opposite = settings_of(!compact);
    if (rig.engine == NULL) {
        rig.engine = engine_create(&settings);
        rig.engine->effects =
            (struct effect_sink){.append = replay_effect, .commit = ignore_commit};
        rig.engine->listener.script_pulse = kill_long_script;
        rig.follower = engine_create(&opposite);
        engine_set_replaying(rig.follower, true);
    }
    engine_configure(rig.engine, &settings);
    engine_configure(rig.follower, &opposite);
    engine_set_time(rig.engine, START_TIME);
    rig.engine->random = (struct random){1};
    session_init(&rig.session, rig.engine, NULL);
    rig.session.reply.limit = MAX_REPLY_LENGTH;
    applier_init(&rig.applier, rig.follower);
    return rig.engine;
}

struct slice rig_run(size_t count, const struct slice *arguments) {
    struct reply *reply = &rig.session.reply;
    reply->bytes.length = 0;
    reply->overflowed = false;
    rig.pulses = 0;
    session_execute(&rig.session, command_table_find(rig.engine->commands, count, arguments), count,
                    arguments);
    REQUIRE(reply->bytes.length > 0);
    return buffer_slice(&reply->bytes);
}

void rig_run_lines(struct slice text) {
    struct words words = {0};
    for (struct slice line; words_take_line(&text, &line);) {
        if (words_split(&words, line) && words.list.count > 0) {
            rig_run(words.list.count, words.list.items);
        }
    }
    words_release(&words);
}

// Leaves out how the entries are packed, and when a consumer was last seen, which a read that
// delivers nothing changes without an effect.
static bool note_stream_piece(void *context, const struct rdb_stream_piece *piece,
                              struct error *error) {
    struct rdb_stream_writer writer = {context, RDB_TYPE_STREAM_2, rdb_append_string};
    struct rdb_stream_piece copy = *piece;
    copy.time = piece->kind == RDB_STREAM_CONSUMER ? 0 : piece->time;
    if (piece->kind >= RDB_STREAM_SUMMARY) {
        rdb_stream_write_piece(&writer, &copy);
    }
    return true;
}

// A digest has only a stream's entries, so its counters and groups are added.
static struct buffer describe(const struct entry *entry) {
    struct buffer description = {0};
    digest_entry(entry, (uint8_t *)buffer_extend(&description, DIGEST_SIZE));
    if (entry_type(entry) == VALUE_STREAM) {
        struct buffer payload = {0};
        struct error error;
        uint8_t type = rdb_value_encode(entry, &payload);
        struct rdb_input input = rdb_input_of(buffer_slice(&payload), &error);
        struct rdb_parser parser = {.input = &input, .flavour = RDB_FLAVOUR_REDIS};
        struct rdb_visitor visitor = {.context = &description, .stream_piece = note_stream_piece};
        REQUIRE_OK(rdb_parse_value(&parser, type, &visitor), error);
        rdb_parser_release(&parser);
        buffer_release(&payload);
    }
    return description;
}

static void require_same_value(const struct entry *left, const struct entry *right) {
    REQUIRE(right != NULL && entry_expiry(left) == entry_expiry(right));
    struct buffer first = describe(left);
    struct buffer second = describe(right);
    REQUIRE(slice_equal(buffer_slice(&first), buffer_slice(&second)));
    buffer_release(&first);
    buffer_release(&second);
}

void rig_check_encoding(const struct entry *entry) {
    struct encoding_rules rules = encoding_rules_default();
    struct buffer payload = {0};
    struct error error;
    uint8_t type = rdb_value_encode_compressed(entry, &payload);
    struct entry *decoded = rdb_value_decode(type, buffer_slice(&payload), entry_key(entry),
                                             entry_expiry(entry), &rules, &error);
    REQUIRE_OK(decoded != NULL, error);
    require_same_value(entry, decoded);
    entry_free(decoded);
    buffer_release(&payload);
}

static void compare_database(int number) {
    const struct dict *keys = database_all_keys(&rig.engine->databases[number]);
    const struct dict *replayed = database_all_keys(&rig.follower->databases[number]);
    REQUIRE(dict_count(keys) == dict_count(replayed));
    struct dict_iterator iterator = dict_iterate(keys);
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        require_same_value(entry, dict_find(replayed, entry_key(entry)));
        rig_check_encoding(entry);
    }
}

void rig_finish(void) {
    session_release(&rig.session);
    applier_release(&rig.applier);
    for (int number = 0; number < DATABASE_COUNT; number++) {
        compare_database(number);
    }
    engine_clear(rig.engine);
    engine_clear(rig.follower);
}
