// The set of users. access.c has what each connection and each call meets.
#include "net/acl/acl.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "net/config/comment.h"
#include "net/config/text_file.h"
#include "net/connection/topics.h"

#define DEFAULT_NAME SLICE("default")

static struct rule_context context_of(const struct acl *acl) {
    return (struct rule_context){acl->clients->engine->commands,
                                 acl->settings->new_users_get_all_channels};
}

// Where the name is, or belongs.
static size_t position_of(const struct users *users, struct slice name) {
    size_t position = 0;
    while (position < users->count &&
           slice_compare(slice_of_text(users->items[position]->name), name) < 0) {
        position++;
    }
    return position;
}

static struct user *find(const struct users *users, struct slice name) {
    size_t position = position_of(users, name);
    return position < users->count && slice_equal(slice_of_text(users->items[position]->name), name)
               ? users->items[position]
               : NULL;
}

static void insert(struct users *users, struct user *user) {
    size_t position = position_of(users, slice_of_text(user->name));
    users->items = memory_resize_array(users->items, users->count + 1, sizeof(void *));
    memmove(&users->items[position + 1], &users->items[position],
            (users->count++ - position) * sizeof(void *));
    users->items[position] = user;
}

static void release_users(struct users *users) {
    while (users->count > 0) {
        user_free(users->items[--users->count]);
    }
    memory_free(users->items);
}

struct user *acl_find_user(const struct acl *acl, struct slice name) {
    return find(&acl->users, name);
}

struct subscription_check {
    const struct user *user;
    bool is_pattern;
    bool is_allowed;
};

static void check_subscription(void *context, struct slice name) {
    struct subscription_check *check = context;
    check->is_allowed &= user_allows_channel(check->user, name, check->is_pattern);
}

static bool may_keep_subscriptions(const struct client *client) {
    struct subscription_check check = {.user = client->user, .is_allowed = true};
    for (enum topic_kind kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        check.is_pattern = kind == TOPIC_PATTERN;
        topics_visit_subscriptions(client, kind, check_subscription, &check);
    }
    return check.is_allowed;
}

static void update_default_login(struct acl *acl) {
    struct user *user = acl->default_user = find(&acl->users, DEFAULT_NAME);
    assert(user != NULL); // it cannot be deleted, and a set without it gets one
    acl->clients->default_login = (struct default_login){
        user, user->needs_no_password, user->needs_no_password && user->is_enabled};
}

void acl_set_default_password(struct acl *acl, struct slice password) {
    user_set_password(acl->default_user, password);
    update_default_login(acl);
}

// Moves each client to the user of its name among the current ones, or closes it. The users that
// the clients have must still be valid.
static void move_clients(struct acl *acl) {
    update_default_login(acl);
    LINK_EACH(link, &acl->clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        struct user *user = find(&acl->users, slice_of_text(client->user->name));
        client->user = user != NULL ? user : acl->nobody;
        if (user == NULL || !may_keep_subscriptions(client)) {
            client_kill(client);
        }
    }
}

static bool check_name(struct slice name, struct error *error) {
    if (name.length == 0) {
        return error_set(error, ERROR_INVALID, "Usernames can't be empty");
    }
    return !acl_has_separator(name) ||
           error_set(error, ERROR_INVALID, "Usernames can't contain spaces or null characters");
}

bool acl_set_user(struct acl *acl, struct slice name, size_t count, const struct slice *rules,
                  struct error *error) {
    if (!check_name(name, error)) {
        return false;
    }
    struct rule_context context = context_of(acl);
    struct user *old = find(&acl->users, name);
    struct user *user = old != NULL ? user_copy(old) : user_create(name, &context);
    if (!user_apply(user, &context, count, rules, error)) {
        user_free(user);
        return false;
    }
    if (old == NULL) {
        insert(&acl->users, user);
        return true;
    }
    acl->users.items[position_of(&acl->users, name)] = user;
    move_clients(acl);
    user_free(old);
    return true;
}

void acl_delete_user(struct acl *acl, struct user *user) {
    struct users *users = &acl->users;
    size_t position = position_of(users, slice_of_text(user->name));
    memmove(&users->items[position], &users->items[position + 1],
            (--users->count - position) * sizeof(void *));
    move_clients(acl);
    user_free(user);
}

// `words` are a name and rules.
static bool declare(const struct acl *acl, struct users *users, size_t count,
                    const struct slice *words, struct error *error) {
    if (find(users, words[0]) != NULL) {
        return error_set(error, ERROR_INVALID, "the user %s is declared twice",
                         slice_quote(words[0]).text);
    }
    struct rule_context context = context_of(acl);
    struct user *user = user_create(words[0], &context);
    insert(users, user);
    if (check_name(words[0], error) && user_apply(user, &context, count - 1, words + 1, error)) {
        return true;
    }
    if (strstr(error->message, "modifier '#") != NULL) {
        error_append(error,
                     "For a comment, put a space after the #, as in: user bob off # retired");
    }
    return false;
}

// Unlike in Redis, requirepass also guards a default user that an ACL file leaves out.
static void add_default_user(const struct acl *acl, struct users *users) {
    struct rule_context context = context_of(acl);
    struct user *user = user_create(DEFAULT_NAME, &context);
    user->is_enabled = true;
    user_set_password(user, password_slice(&acl->settings->password));
    selector_apply(&user->selectors[0], context.commands, SLICE("allkeys"));
    selector_apply(&user->selectors[0], context.commands, SLICE("allchannels"));
    selector_apply(&user->selectors[0], context.commands, SLICE("allcommands"));
    insert(users, user);
}

// Takes over the users, and uses them if they were read without an error.
static bool install(struct acl *acl, struct users users, bool are_whole) {
    if (are_whole) {
        if (find(&users, DEFAULT_NAME) == NULL) {
            add_default_user(acl, &users);
        }
        struct users old = acl->users;
        acl->users = users;
        move_clients(acl);
        users = old;
    }
    release_users(&users);
    return are_whole;
}

static bool declare_line(const struct acl *acl, struct users *users, struct slice line,
                         struct error *error) {
    struct argument_list words = {0};
    for (struct slice word; words_take_plain(&line, &word);) {
        argument_list_add(&words, word);
    }
    bool ok = words.count >= 2 && slice_is(words.items[0], "user")
                  ? declare(acl, users, words.count - 1, words.items + 1, error)
                  : error_set(error, ERROR_INVALID,
                              "a line must start with \"user\", a plain space and a name, as in: "
                              "user ada on >password ~* +@all");
    argument_list_release(&words);
    return ok;
}

bool acl_load(struct acl *acl, struct error *error) {
    const char *path = acl->settings->acl_file;
    struct buffer text = {0};
    struct users users = {0};
    bool ok = text_file_read(path, &text, error);
    struct slice rest = buffer_slice(&text);
    struct slice line;
    for (size_t number = 1; ok && words_take_line(&rest, &line); number++) {
        ok = words_line_is_blank(line) ||
             declare_line(acl, &users, comment_split_acl(line).content, error) ||
             error_prefix(error, "%s, line %zu", path, number);
    }
    buffer_release(&text);
    return install(acl, users, ok);
}

static bool declare_all(const struct acl *acl, const struct directives *lines, struct users *users,
                        struct error *error) {
    bool ok = true;
    for (size_t index = 0; ok && index < lines->count; index++) {
        const struct directive *line = &lines->items[index];
        ok = declare(acl, users, line->count, line->words, error) ||
             error_prefix(error, "%s", line->place);
    }
    return ok;
}

static bool load_directives(struct acl *acl, const struct directives *lines, struct error *error) {
    struct users users = {0};
    bool ok = declare_all(acl, lines, &users, error);
    return install(acl, users, ok);
}

struct acl *acl_create(struct clients *clients, const struct configuration *configuration,
                       struct error *error) {
    bool has_file = configuration->settings.security.acl_file[0] != '\0';
    if (has_file && configuration->users.count > 0) {
        error_set(error, ERROR_INVALID,
                  "%s: users are either in the configuration or in aclfile, not in both",
                  configuration->users.items[0].place);
        return NULL;
    }
    struct acl *acl = memory_allocate_zeroed(1, sizeof *acl);
    acl->clients = clients;
    acl->settings = &configuration->settings.security;
    acl->nobody = user_create(SLICE(""), &(struct rule_context){0});
    refusal_log_init(&acl->refusals, acl->settings);
    if (!(has_file ? acl_load(acl, error) : load_directives(acl, &configuration->users, error))) {
        acl_destroy(acl);
        return NULL;
    }
    return acl;
}

void acl_destroy(struct acl *acl) {
    if (acl != NULL) {
        release_users(&acl->users);
        user_free(acl->nobody);
        refusal_log_trim(&acl->refusals, 0);
        memory_free(acl);
    }
}

void acl_describe(const struct acl *acl, struct buffer *text) {
    for (size_t index = 0; index < acl->users.count; index++) {
        user_describe(acl->users.items[index], text);
        buffer_append_byte(text, '\n');
    }
}

// Either may be NULL.
static bool are_alike(const struct user *left, const struct user *right) {
    if (left == NULL || right == NULL) {
        return false;
    }
    struct buffer texts[2] = {{0}};
    user_describe(left, &texts[0]);
    user_describe(right, &texts[1]);
    bool alike = slice_equal(buffer_slice(&texts[0]), buffer_slice(&texts[1]));
    buffer_release(&texts[0]);
    buffer_release(&texts[1]);
    return alike;
}

static void append_directive(struct buffer *text, const struct user *user) {
    struct buffer plain = {0};
    user_describe(user, &plain);
    struct slice line = buffer_slice(&plain);
    for (struct slice word; words_take_plain(&line, &word);) {
        words_append(text, word);
        buffer_append_byte(text, line.length > 0 ? ' ' : '\n');
    }
    buffer_release(&plain);
}

bool acl_describe_for_configuration(const struct acl *acl, const struct directives *included,
                                    struct buffer *text, struct error *error) {
    struct users given = {0};
    bool ok = declare_all(acl, included, &given, error);
    for (size_t index = 0; ok && index < included->count; index++) {
        const struct directive *line = &included->items[index];
        ok = are_alike(find(&given, line->words[0]), find(&acl->users, line->words[0])) ||
             error_set(error, ERROR_INVALID,
                       "%s: this user has changed, and included files are not rewritten",
                       line->place);
    }
    // A needless line for the default user would override a requirepass that someone adds later.
    if (find(&given, DEFAULT_NAME) == NULL) {
        add_default_user(acl, &given);
    }
    for (size_t index = 0; index < acl->users.count; index++) {
        const struct user *user = acl->users.items[index];
        if (!are_alike(user, find(&given, slice_of_text(user->name)))) {
            append_directive(text, user);
        }
    }
    release_users(&given);
    return ok;
}
