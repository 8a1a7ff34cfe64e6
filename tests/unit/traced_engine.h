// An engine whose events and effects are written to a trace, for tests to compare.
#pragma once

#include "tests/unit/unit.h"

#include "engine/codec/resp.h"
#include "engine/engine.h"
#include "engine/session.h"

struct fixture {
    struct engine *engine;
    struct session session;
    struct buffer trace; // "event:key " for each event, and "[NAME argument ...] " for each effect
};

static inline void trace_effect(void *context, int database, size_t count,
                                const struct slice *arguments) {
    for (size_t index = 0; index < count; index++) {
        buffer_printf(context, "%s%.*s%s ", index == 0 ? "[" : "",
                      SLICE_FORMAT(arguments[index], 64), index + 1 == count ? "]" : "");
    }
}

static inline void ignore_commit(void *context) {
}

static inline void trace_event(void *context, int database, struct slice key,
                               enum event_class event_class, const char *event) {
    if (event_class != EVENT_NEW && event_class != EVENT_KEY_MISS) {
        buffer_printf(context, "%s:%.*s ", event, SLICE_FORMAT(key, 64));
    }
}

static inline int set_up(void **state) {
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

static inline int tear_down(void **state) {
    struct fixture *fixture = *state;
    session_release(&fixture->session);
    engine_destroy(fixture->engine);
    buffer_release(&fixture->trace);
    test_free(fixture);
    return 0;
}

// Runs the words of `line` as a command, with a new trace.
static inline void run_line(struct fixture *fixture, const char *line) {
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
}

static inline void expect(struct fixture *fixture, const char *line, const char *trace) {
    run_line(fixture, line);
    assert_string_equal(buffer_slice(&fixture->trace).data, trace);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
