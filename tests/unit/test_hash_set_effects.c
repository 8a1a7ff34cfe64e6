// What the hash and set commands log and announce, which no reply shows.
#include "tests/unit/unit.h"

#include "engine/codec/resp.h"
#include "engine/engine.h"
#include "engine/session.h"

struct fixture {
    struct engine *engine;
    struct session session;
    struct buffer trace; // "event:key " for each event, and "[NAME argument ...] " for each effect
};

static void trace_effect(void *context, int database, size_t count, const struct slice *arguments) {
    for (size_t index = 0; index < count; index++) {
        buffer_printf(context, "%s%.*s%s ", index == 0 ? "[" : "",
                      SLICE_FORMAT(arguments[index], 64), index + 1 == count ? "]" : "");
    }
}

static void ignore_commit(void *context) {
}

static void trace_event(void *context, int database, struct slice key, enum event_class event_class,
                        const char *event) {
    if (event_class != EVENT_NEW && event_class != EVENT_KEY_MISS) {
        buffer_printf(context, "%s:%.*s ", event, SLICE_FORMAT(key, 64));
    }
}

static int set_up(void **state) {
    struct fixture *fixture = test_calloc(1, sizeof *fixture);
    struct engine_settings settings = engine_settings_default();
    fixture->engine = engine_create(&settings);
    fixture->engine->effects = (struct effect_sink){
        .context = &fixture->trace, .append = trace_effect, .commit = ignore_commit};
    fixture->engine->listener =
        (struct engine_listener){.context = &fixture->trace, .key_event = trace_event};
    session_init(&fixture->session, fixture->engine, NULL);
    *state = fixture;
    return 0;
}

static int tear_down(void **state) {
    struct fixture *fixture = *state;
    session_release(&fixture->session);
    engine_destroy(fixture->engine);
    buffer_release(&fixture->trace);
    test_free(fixture);
    return 0;
}

// Runs the words of `line` as a command, and requires its trace.
static void expect(struct fixture *fixture, const char *line, const char *trace) {
    struct argument_list words = {0};
    while (*line != '\0') {
        size_t length = strcspn(line, " ");
        argument_list_add(&words, slice_of(line, length));
        line += length + (line[length] == ' ');
    }
    buffer_release(&fixture->trace);
    struct command *command =
        command_table_find(fixture->engine->commands, words.count, words.items);
    assert_non_null(command);
    session_execute(&fixture->session, command, words.count, words.items);
    argument_list_release(&words);
    assert_string_equal(buffer_slice(&fixture->trace).data, trace);
}

static void hincrbyfloat_logs_its_result(void **state) {
    expect(*state, "HINCRBY h f 2", "hincrby:h [HINCRBY h f 2] ");
    expect(*state, "HINCRBYFLOAT h f 0.50", "hincrbyfloat:h [HSET h f 2.5] ");
    expect(*state, "HDEL h f g", "hdel:h del:h [HDEL h f g] ");
}

static void spop_logs_what_it_took(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "SPOP s", "[SREM s a] spop:s del:s ");
    expect(*state, "SADD s 1 2", "sadd:s [SADD s 1 2] ");
    expect(*state, "SPOP s 2", "[DEL s] spop:s del:s ");
}

static void moves_and_stores_announce_each_key_that_changed(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "SMOVE s t a", "srem:s del:s sadd:t [SMOVE s t a] ");
    expect(*state, "SUNIONSTORE s t", "sunionstore:s [SUNIONSTORE s t] ");
    expect(*state, "SMOVE s t a", "srem:s del:s [SMOVE s t a] ");
    expect(*state, "SDIFFSTORE t t t", "del:t [SDIFFSTORE t t t] ");
}

static void a_command_that_changes_nothing_leaves_no_trace(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "HSETNX h f v", "hset:h [HSETNX h f v] ");
    static const char *const lines[] = {
        "SADD s a",     "SREM s b",    "SPOP s 0",      "SPOP none",
        "SMOVE s s a",  "SMOVE s t b", "SMOVE s h a",   "SINTERSTORE t s none",
        "HSETNX h f w", "HDEL h g",    "HINCRBY h f 1", "HINCRBYFLOAT h f 1",
        NULL,
    };
    for (const char *const *line = lines; *line != NULL; line++) {
        expect(*state, *line, "");
    }
}

static void endless_draws_stop_at_the_reply_limit(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "HSET h f v", "hset:h [HSET h f v] ");
    struct reply *reply = &((struct fixture *)*state)->session.reply;
    static const char *const lines[] = {
        "SRANDMEMBER s -9223372036854775807",
        "HRANDFIELD h -4611686018427387903 WITHVALUES",
        NULL,
    };
    for (const char *const *line = lines; *line != NULL; line++) {
        buffer_release(&reply->bytes);
        *reply = (struct reply){.protocol = 2, .limit = 1000};
        expect(*state, *line, "");
        assert_true(reply->overflowed);
        assert_in_range(reply->bytes.length, 1000, 1100);
    }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(hincrbyfloat_logs_its_result),
        TEST(spop_logs_what_it_took),
        TEST(moves_and_stores_announce_each_key_that_changed),
        TEST(a_command_that_changes_nothing_leaves_no_trace),
        TEST(endless_draws_stop_at_the_reply_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
