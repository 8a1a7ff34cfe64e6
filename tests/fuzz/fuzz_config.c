// Configuration files and access rules. The first byte says which.
#include "engine/base/memory.h"
#include "net/acl/user.h"
#include "net/config/comment.h"
#include "net/config/configuration.h"
#include "net/config/rewrite.h"
#include "storage/redis/plain_text.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum {
    MODE_FILE,
    MODE_RULES,
};

// Loading opens no file but those that a line includes.
static bool includes_files(struct slice bytes) {
    struct buffer decoded = {0};
    struct error error;
    (void)plain_text_decode(bytes, &decoded, &error); // loading refuses the rest
    struct slice text = buffer_slice(&decoded);
    struct words words = {0};
    bool found = false;
    for (struct slice line; !found && words_take_line(&text, &line);) {
        found = words_split(&words, comment_split_setting(line).content) && words.list.count > 0 &&
                slice_is(words.list.items[0], "include");
    }
    buffer_release(&decoded);
    words_release(&words);
    return found;
}

static bool write_no_users(const void *context, const struct directives *included,
                           struct buffer *text, struct error *error) {
    return true;
}

// After CONFIG REWRITE the server must start, and with the same settings.
static void check_rewrite(char *path, const struct configuration *running) {
    struct configuration *again = memory_allocate(sizeof *again);
    struct error error;
    REQUIRE_OK(configuration_rewrite(running, write_no_users, NULL, &error), error);
    REQUIRE_OK(configuration_load(again, 1, &path, &error), error);
    for (size_t index = 0; index < setting_count(); index++) {
        if (setting_differs(setting_at(index), &running->settings, &again->settings)) {
            fuzz_fail(__FILE__, __LINE__, setting_at(index)->name);
        }
    }
    configuration_release(again);
    memory_free(again);
}

static void check_file(struct slice text) {
    if (includes_files(text)) {
        return;
    }
    struct path path = scratch_path("holdfast.conf");
    scratch_write(path.text, text);
    struct configuration *configuration = memory_allocate(sizeof *configuration);
    struct error error;
    if (configuration_load(configuration, 1, (char *[]){path.text}, &error)) {
        check_rewrite(path.text, configuration);
    }
    configuration_release(configuration);
    memory_free(configuration);
}

// Reads a description as ACL LOAD does.
static struct user *user_from(struct slice line, const struct rule_context *context) {
    struct argument_list rules = {0};
    struct error error;
    line = comment_split_acl(line).content;
    for (struct slice word; words_take_plain(&line, &word);) {
        argument_list_add(&rules, word);
    }
    struct user *user = user_create(SLICE("name"), context);
    REQUIRE_OK(user_apply(user, context, rules.count - 2, rules.items + 2, &error), error);
    argument_list_release(&rules);
    return user;
}

static void compare_verdicts(const struct user *user, const struct user *again,
                             const struct command_table *commands, struct slice requests) {
    struct words words = {0};
    for (struct slice line; words_take_line(&requests, &line);) {
        size_t count = words_split(&words, line) ? words.list.count : 0;
        const struct slice *arguments = words.list.items;
        const struct command *command =
            count > 0 ? command_table_find(commands, count, arguments) : NULL;
        if (command != NULL && command_accepts_count(command, count)) {
            REQUIRE(user_check(user, command, count, arguments).denial ==
                    user_check(again, command, count, arguments).denial);
        }
        REQUIRE(user_allows_channel(user, line, false) == user_allows_channel(again, line, false));
    }
    words_release(&words);
}

// A user that is saved and loaded must be allowed the same.
static void check_description(const struct user *user, const struct rule_context *context,
                              struct slice requests) {
    struct buffer text = {0};
    user_describe(user, &text);
    REQUIRE(memchr(text.data, '\n', text.length) == NULL);
    struct user *again = user_from(buffer_slice(&text), context);
    REQUIRE(again->selector_count == user->selector_count);
    for (size_t index = 0; index < user->selector_count; index++) {
        REQUIRE(memcmp(user->selectors[index].allowed, again->selectors[index].allowed,
                       command_table_count(context->commands)) == 0);
    }
    compare_verdicts(user, again, context->commands, requests);
    user_free(again);
    buffer_release(&text);
}

// The first line has the rules, and the others are requests.
static void check_rules(struct slice text, bool starts_with_all_channels) {
    struct rule_context context = {rig_start(true)->commands, starts_with_all_channels};
    struct user *user = user_create(SLICE("name"), &context);
    struct words rules = {0};
    struct slice line;
    struct error error;
    if (words_take_line(&text, &line) && words_split(&rules, line) &&
        user_apply(user, &context, rules.list.count, rules.list.items, &error)) {
        struct user *copy = user_copy(user);
        check_description(copy, &context, text);
        user_free(copy);
    }
    words_release(&rules);
    user_free(user);
    rig_finish();
}

static void run(struct slice input) {
    unsigned options = input_take_byte(&input);
    if (options % 2 == MODE_FILE) {
        check_file(input);
    } else {
        check_rules(input, (options & 2) != 0);
    }
}

// One setting of each type, with its default.
static void seed_types(const struct seed_sink *sink) {
    struct settings *defaults = memory_allocate(sizeof *defaults);
    settings_init(defaults);
    for (size_t index = 0; index < setting_count(); index++) {
        const struct setting *setting = setting_at(index);
        size_t first = 0;
        while (setting_at(first)->type != setting->type) {
            first++;
        }
        if (first == index) {
            struct buffer line = {0};
            buffer_printf(&line, "%c%s \"", MODE_FILE, setting->name);
            setting->type->format(setting, defaults, &line);
            buffer_append(&line, SLICE("\"\n"));
            seed_add(sink, buffer_slice(&line));
            buffer_release(&line);
        }
    }
    memory_free(defaults);
}

static void seed(const struct seed_sink *sink) {
    static const char *const files[] = {
        "# comment\nsave 60 1\nsave \"\"\nmaxmemory 1gb\nbind a b\nrequirepass 'a b'\n",
        "user a on\nrename-command get \"\"\nnotify-keyspace-events KEA\nreplicaof a 1\n",
        "maxmemory 1.5 GiB # it's\ntimeout 1h30m #x\nrequirepass #a # b\nuser a on #c d\n",
    };
    static const char *const rules[] = {
        "on >secret <secret nopass ~a* %R~b[a-c] %W~c &news.* +@read -get +select|0\n"
        "select 0\nmget ab bc\nnews.a",
        "allcommands -@dangerous -object|encoding (+set ~k resetchannels) \"(+sort allkeys)\"\n"
        "set k v get\nsort k by x store y\neval s 1 k\nxread streams a b 0 0\nzunion 2 a b",
        "reset clearselectors allchannels resetkeys nocommands skip-sanitize-payload off "
        "#0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef",
    };
    seed_add_texts(sink, MODE_FILE, files, COUNT_OF(files));
    seed_add_texts(sink, MODE_RULES, rules, COUNT_OF(rules));
    seed_types(sink);
}

const struct fuzz_target config_target = {.name = "config", .run = run, .seed = seed};
