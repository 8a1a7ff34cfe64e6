// What scripts and function libraries log and ask of the engine's ports, which no reply shows.
#include "tests/unit/traced_engine.h"

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_output.h"
#include "engine/script/state.h"

#define LIBRARY "#!lua name=l\nredis.register_function('f', function() return 7 end)"

// Returns the reply, and leaves the command's trace in the fixture.
static struct slice run(struct fixture *fixture, size_t count, const struct slice *arguments) {
    buffer_release(&fixture->trace);
    buffer_release(&fixture->session.reply.bytes);
    session_execute(&fixture->session,
                    command_table_find(fixture->engine->commands, count, arguments), count,
                    arguments);
    return buffer_slice(&fixture->session.reply.bytes);
}

#define RUN(fixture, ...)                                                                          \
    run(fixture, COUNT_OF(((struct slice[]){__VA_ARGS__})), (struct slice[]){__VA_ARGS__})

static void trace_commit(void *context) {
    buffer_printf(context, "commit ");
}

static void a_script_logs_the_effects_of_its_commands_as_one_unit(void **state) {
    struct fixture *fixture = *state;
    fixture->engine->effects.commit = trace_commit;
    fixture->engine->listener.key_event = NULL;
    RUN(fixture, SLICE("EVAL"),
        SLICE("redis.call('sadd', 's', 'a') redis.call('spop', 's') error('late')"), SLICE("0"));
    assert_slice_equal(buffer_slice(&fixture->trace), SLICE("[sadd s a] [SREM s a] commit "));
    RUN(fixture, SLICE("EVAL"), SLICE("return redis.call('get', 'a')"), SLICE("0"));
    assert_int_equal(fixture->trace.length, 0);
}

static void a_replay_changes_libraries_without_lua(void **state) {
    struct fixture *fixture = *state;
    engine_set_replaying(fixture->engine, true);
    RUN(fixture, SLICE("FUNCTION"), SLICE("FLUSH"));
    RUN(fixture, SLICE("FUNCTION"), SLICE("LOAD"), SLICE("#!lua name=gone\n("));
    RUN(fixture, SLICE("FUNCTION"), SLICE("LOAD"), SLICE("#!lua name=l\n("));
    RUN(fixture, SLICE("FUNCTION"), SLICE("LOAD"), SLICE("REPLACE"), SLICE(LIBRARY));
    RUN(fixture, SLICE("FUNCTION"), SLICE("DELETE"), SLICE("gone"));
    assert_int_equal(fixture->engine->libraries.count, 1);
    assert_null(scripting_of(fixture->engine)->catalog);
    engine_set_replaying(fixture->engine, false);
    assert_slice_equal(RUN(fixture, SLICE("FCALL"), SLICE("f"), SLICE("0")), SLICE(":7\r\n"));
}

static void a_replica_keeps_a_library_that_its_own_limit_would_refuse(void **state) {
    struct fixture *fixture = *state;
    fixture->engine->settings.script_memory_limit = 1;
    engine_set_expiry_mode(fixture->engine, EXPIRY_FOLLOWS);
    assert_slice_equal(RUN(fixture, SLICE("FUNCTION"), SLICE("LOAD"), SLICE(LIBRARY)),
                       SLICE("$1\r\nl\r\n"));
    assert_int_equal(fixture->engine->libraries.count, 1);
}

static void keep_payload(void *context, int database, size_t count, const struct slice *arguments) {
    buffer_append(context, arguments[2]);
}

static void a_restore_is_logged_in_the_version_of_redis_7(void **state) {
    struct fixture *fixture = *state;
    struct buffer payload = {0};
    buffer_append_byte(&payload, RDB_OPCODE_FUNCTION);
    rdb_append_string(&payload, SLICE(LIBRARY));
    buffer_append(&payload, SLICE("\x0c\x00"));
    rdb_append_fixed(&payload, checksum_crc64(0, buffer_slice(&payload)));
    fixture->engine->effects.append = keep_payload;
    RUN(fixture, SLICE("FUNCTION"), SLICE("RESTORE"), buffer_slice(&payload));
    buffer_release(&payload);
    struct rdb_envelope logged;
    assert_true(rdb_envelope_open(buffer_slice(&fixture->trace), &logged));
    assert_int_equal(logged.version, 10);
}

static void trace_fingerprint(void *context, uint64_t fingerprint) {
    buffer_append(context, slice_of(&fingerprint, sizeof fingerprint));
}

static void ignore_effect(void *context, int database, size_t count,
                          const struct slice *arguments) {
}

static void what_sees_a_library_depends_on_its_load(void **state) {
    struct fixture *fixture = *state;
    fixture->engine->effects.append = ignore_effect;
    fixture->engine->effects.wrote = trace_fingerprint;
    RUN(fixture, SLICE("FUNCTION"), SLICE("LOAD"), SLICE(LIBRARY));
    uint64_t written = 0;
    assert_int_equal(fixture->trace.length, sizeof written);
    memcpy(&written, fixture->trace.data, sizeof written);

    fixture->engine->effects.read = trace_fingerprint;
    const struct slice subcommands[] = {SLICE("LIST"), SLICE("DUMP"), SLICE("STATS")};
    for (size_t index = 0; index < COUNT_OF(subcommands); index++) {
        RUN(fixture, SLICE("FUNCTION"), subcommands[index]);
        assert_slice_equal(buffer_slice(&fixture->trace), slice_of(&written, sizeof written));
    }
    RUN(fixture, SLICE("FCALL"), SLICE("f"), SLICE("0"));
    assert_slice_equal(buffer_slice(&fixture->trace), slice_of(&written, sizeof written));
}

static const char *refuse_writes(void *context, const struct call *call) {
    return "READONLY no";
}

static void a_script_that_declares_writes_is_refused_before_it_starts(void **state) {
    struct fixture *fixture = *state;
    fixture->engine->listener.write_refusal = refuse_writes;
    assert_slice_equal(RUN(fixture, SLICE("EVAL"), SLICE("#!lua\nreturn 1"), SLICE("0")),
                       SLICE("-READONLY no\r\n"));
    assert_slice_equal(
        RUN(fixture, SLICE("EVAL"), SLICE("#!lua flags=no-writes\nreturn 1"), SLICE("0")),
        SLICE(":1\r\n"));
}

// Each script is run with ever more memory, so that each of its allocations fails in turn.
static void any_allocation_of_a_script_may_fail(void **state) {
    struct fixture *fixture = *state;
    const struct slice scripts[] = {
        SLICE("return cjson.decode(cjson.encode({redis.call('exists', 1)}))[1] + 1"),
        SLICE("return cmsgpack.unpack(cmsgpack.pack({struct.unpack('b', '\\1')}))[1]"),
        SLICE("return #coroutine.wrap(function(...) return ('ab'):gsub('a', '') end)(1, 2, 3)"),
        SLICE("return select(2, assert(xpcall(assert(loadstring('return 1')), error)))"),
    };
    for (size_t index = 0; index < COUNT_OF(scripts); index++) {
        int failures = -1;
        struct slice reply = SLICE("-");
        for (int64_t limit = 20000; reply.data[0] == '-'; limit += 24, failures++) {
            fixture->engine->settings.script_memory_limit = limit;
            RUN(fixture, SLICE("SCRIPT"), SLICE("FLUSH"));
            reply = RUN(fixture, SLICE("EVAL"), scripts[index], SLICE("0"));
            assert_true(limit < 200000);
        }
        assert_slice_equal(reply, SLICE(":1\r\n"));
        assert_true(failures > 10);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(a_script_logs_the_effects_of_its_commands_as_one_unit),
        TEST(a_replay_changes_libraries_without_lua),
        TEST(a_replica_keeps_a_library_that_its_own_limit_would_refuse),
        TEST(a_restore_is_logged_in_the_version_of_redis_7),
        TEST(what_sees_a_library_depends_on_its_load),
        TEST(a_script_that_declares_writes_is_refused_before_it_starts),
        TEST(any_allocation_of_a_script_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
