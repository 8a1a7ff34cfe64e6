// No handler reads past its last argument. The arguments end at a page that cannot be read, as in
// the server a stale argument of an earlier request would hide the fault.
#include "tests/unit/traced_engine.h"

#include <sys/mman.h>
#include <unistd.h>

#include "engine/base/memory.h"

enum {
    MOST_ARGUMENTS = 10
};

// A "1" passes for a key, a group, a member, an id and a number, so it lets parsing go on.
static const char *const values[] = {
    "DEL 1",    "SET 1 1",    "RPUSH 1 1",  "HSET 1 1 1",
    "SADD 1 1", "ZADD 1 1 1", "BF.ADD 1 1", "XGROUP CREATE 1 1 0 MKSTREAM",
};

// Runs the command with `count` arguments that stop at `end`: ones, but for `word` at `place`.
static void run_before(struct fixture *fixture, struct slice *end, struct command *command,
                       size_t count, size_t place, struct slice word) {
    struct slice *arguments = end - count;
    for (size_t index = 0; index < count; index++) {
        arguments[index] = index == place ? word : SLICE("1");
    }
    arguments[0] = slice_of_text(command->name);
    buffer_release(&fixture->session.reply.bytes);
    session_execute(&fixture->session, command, count, arguments);
    assert_true(fixture->session.reply.bytes.length > 0);
}

// With the option last, and last but one.
static void try_option(struct fixture *fixture, struct slice *end, struct command *command,
                       struct slice option) {
    for (size_t value = 0; value < COUNT_OF(values); value++) {
        for (size_t count = 2; count <= MOST_ARGUMENTS; count++) {
            run_line(fixture, "DEL 1");
            run_line(fixture, values[value]);
            run_before(fixture, end, command, count, count - 1, option);
            run_before(fixture, end, command, count, count - 2, option);
        }
    }
}

static void an_option_that_lacks_its_operands_is_not_read_past(void **state) {
    static const char capitals[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    struct fixture *fixture = *state;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(pages, MAP_FAILED);
    assert_int_equal(mprotect(pages + page, page, PROT_NONE), 0);

    size_t options = 0;
    for (size_t index = 0; index < command_table_count(fixture->engine->commands); index++) {
        struct command *command = command_table_at(fixture->engine->commands, index);
        const char *rest = command->row->syntax != NULL ? command->row->syntax : "";
        for (; (rest = strpbrk(rest, capitals)) != NULL; options++) {
            struct slice option = slice_of(rest, strspn(rest, capitals));
            try_option(fixture, (struct slice *)(pages + page), command, option);
            rest += option.length;
        }
    }
    assert_true(options > 200);
    assert_int_equal(munmap(pages, 2 * page), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(an_option_that_lacks_its_operands_is_not_read_past),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
