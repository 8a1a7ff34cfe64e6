// The engine's commands, whose effects must replay to the same data. After a byte for the
// encodings:
//
//   command = its place in the table (2) | number of arguments (1) | an argument for each
//   argument = a byte that picks a key, a value or a word of the command's syntax | or a length
//              and that many bytes
#include <stdlib.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/target.h"

enum {
    MAX_ARGUMENTS = 16,
    MAX_COMMANDS = 32,
    FIRST_VALUE = 32,
    FIRST_KEYWORD = 128,
    FIRST_LENGTH = 224,
};

// A key gets its value when it is first named.
static const struct {
    const char *name; // the group of the commands for it
    const char *commands;
} keys[] = {
    {"string", "SET string 10"},
    {"generic", "SET generic text PX 20"},
    {"bitmap", "SETBIT bitmap 70 1"},
    {"list", "RPUSH list a 1 b 2 a 3 c"},
    {"set", "SADD set 1 2 3"},
    {"hash", "HSET hash a 1 b 2.5"},
    {"sorted-set", "ZADD sorted-set 1 a 1 b 2.5 c"},
    {"geo", "GEOADD geo 1 2 a 1.5 2 b"},
    {"hyperloglog", "PFADD hyperloglog a b"},
    {"bloom", "BF.RESERVE bloom 0.1 2"},
    {"stream", "XADD stream 1 a 1\nXADD stream 2 a 2\nXADD stream 3 b 3\nXADD stream 4 b 4\n"
               "XGROUP CREATE stream a 0\nXREADGROUP GROUP a b COUNT 2 STREAMS stream >"},
    {"other", ""},
};

// clang-format off
static const char *const values[] = {
    "1", "0", "-1", "2", "3", "-2", "10", "100", "a", "b", "c", "", "0.5", "-0", "1e308", "inf",
    "-inf", "(1", "[a", "(c", "-", "+", "*", "$", ">", "=", "~", "#", "1-1", "5-*", "u8", "i64", "#1",
    "km", "*->a", "2147483648", "1700000000010", "9223372036854775807", "-9223372036854775808",
    "-9223372036854775807", "4611686018427387904", "18446744073709551615-18446744073709551615",
    "a value that is longer than any which a hash or a sorted set keeps packed, and than a list does",
};
// clang-format on

// Counts the words in capitals, round and round.
static struct slice keyword_of(const char *syntax, unsigned number) {
    static const char capitals[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    if (syntax == NULL || strpbrk(syntax, capitals) == NULL) {
        return SLICE("1");
    }
    struct slice word = slice_of(syntax, 0);
    for (unsigned index = 0; index <= number; index++) {
        const char *next = strpbrk(word.data + word.length, capitals);
        word.data = next != NULL ? next : strpbrk(syntax, capitals);
        word.length = strspn(word.data, capitals);
    }
    return word;
}

static struct slice take_argument(struct fields *fields, const struct command *command,
                                  bool *is_made) {
    unsigned code = (unsigned)field_take(fields, 1);
    if (code >= FIRST_LENGTH) {
        return field_take_bytes(fields, code - FIRST_LENGTH);
    }
    if (code >= FIRST_KEYWORD) {
        return keyword_of(command->row->syntax, code - FIRST_KEYWORD);
    }
    if (code >= FIRST_VALUE) {
        return slice_of_text(values[(code - FIRST_VALUE) % COUNT_OF(values)]);
    }
    size_t key = code % COUNT_OF(keys);
    if (!is_made[key]) {
        is_made[key] = true;
        rig_run_lines(slice_of_text(keys[key].commands));
    }
    return slice_of_text(keys[key].name);
}

// A script that has written cannot be stopped.
static bool is_fuzzed(const struct command *command) {
    return command->row->handler != NULL && strcmp(command->group, "scripting") != 0;
}

static void run_command(struct fields *fields, const struct command *command, bool *is_made) {
    struct slice arguments[2 + MAX_ARGUMENTS];
    size_t count = 0;
    const char *name = command->name;
    if (command->parent != NULL) {
        arguments[count++] = slice_of_text(command->parent->name);
        name = strchr(name, '|') + 1;
    }
    arguments[count++] = slice_of_text(name);
    for (uint64_t left = field_take(fields, 1) % MAX_ARGUMENTS; left > 0; left--) {
        arguments[count++] = take_argument(fields, command, is_made);
    }
    if (is_fuzzed(command)) {
        // In a block of the exact size, the sanitizer sees a read past the last argument.
        struct slice *exact = memory_duplicate(arguments, count * sizeof *arguments);
        rig_run(count, exact);
        memory_free(exact);
    }
}

static void run(struct slice input) {
    struct engine *engine = rig_start(input_take_byte(&input) % 2 == 0);
    struct fields fields = {.rest = input};
    bool is_made[COUNT_OF(keys)] = {false};
    for (int number = 0; number < MAX_COMMANDS && fields.rest.length > 2; number++) {
        size_t index = field_take(&fields, 2) % command_table_count(engine->commands);
        run_command(&fields, command_table_at(engine->commands, index), is_made);
        engine_set_time(engine, engine->now + 7);
    }
    rig_finish();
}

// Each command with the fewest arguments: the key of its type, and then ones.
static void seed(const struct seed_sink *sink) {
    const struct command_table *table = rig_start(true)->commands;
    for (size_t index = 0; index < command_table_count(table); index++) {
        const struct command *command = command_table_at(table, index);
        size_t key = 0;
        while (key + 1 < COUNT_OF(keys) && strcmp(keys[key].name, command->group) != 0) {
            key++;
        }
        int words = command->parent != NULL ? 2 : 1;
        int count = abs(command->row->arity) - words;
        struct buffer input = {0};
        field_append(&input, 1, index);
        field_append(&input, 2, index);
        field_append(&input, 1, (uint64_t)count);
        for (int number = 0; number < count; number++) {
            field_append(&input, 1, number == 0 ? key : FIRST_VALUE);
        }
        seed_add(sink, buffer_slice(&input));
        buffer_release(&input);
    }
    rig_finish();
}

const struct fuzz_target commands_target = {.name = "commands", .run = run, .seed = seed};
