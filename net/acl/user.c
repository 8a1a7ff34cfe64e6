#include "net/acl/user.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "engine/base/memory.h"
#include "net/acl/name_list.h"
#include "net/config/words.h"

struct password_digest {
    char hex[2 * SHA256_DIGEST_LENGTH];
};

static void add_selector(struct user *user, struct selector selector) {
    user->selectors =
        memory_resize_array(user->selectors, user->selector_count + 1, sizeof selector);
    user->selectors[user->selector_count++] = selector;
}

static void add_new_selector(struct user *user, const struct rule_context *context) {
    add_selector(user, (struct selector){.has_all_channels = context->starts_with_all_channels});
}

static void drop_selectors(struct user *user, size_t kept) {
    while (user->selector_count > kept) {
        selector_release(&user->selectors[--user->selector_count]);
    }
}

struct user *user_create(struct slice name, const struct rule_context *context) {
    struct user *user = memory_allocate_zeroed(1, sizeof *user);
    user->name = memcpy(memory_allocate_zeroed(name.length + 1, 1), name.data, name.length);
    add_new_selector(user, context);
    return user;
}

struct user *user_copy(const struct user *user) {
    struct user *copy = memory_allocate(sizeof *copy);
    *copy = (struct user){
        .name = memory_duplicate_text(user->name),
        .is_enabled = user->is_enabled,
        .needs_no_password = user->needs_no_password,
        .payload_flag = user->payload_flag,
    };
    buffer_append(&copy->passwords, buffer_slice(&user->passwords));
    for (size_t index = 0; index < user->selector_count; index++) {
        add_selector(copy, selector_copy(&user->selectors[index]));
    }
    return copy;
}

void user_free(struct user *user) {
    drop_selectors(user, 0);
    buffer_release(&user->passwords);
    memory_free(user->selectors);
    memory_free(user->name);
    memory_free(user);
}

static struct password_digest digest_of(struct slice password) {
    unsigned char bytes[SHA256_DIGEST_LENGTH];
    struct password_digest digest;
    SHA256((const unsigned char *)password.data, password.length, bytes);
    slice_write_hex(slice_of(bytes, sizeof bytes), digest.hex);
    return digest;
}

static bool is_digest(struct slice text) {
    bool valid = text.length == sizeof(struct password_digest);
    for (size_t index = 0; valid && index < text.length; index++) {
        char digit = text.data[index];
        valid = (digit >= '0' && digit <= '9') || (digit >= 'a' && digit <= 'f');
    }
    return valid;
}

// ">password" and "#digest" add, "<password" and "!digest" remove.
static const char *apply_password_rule(struct user *user, char kind, struct slice text) {
    struct password_digest digest;
    if (kind == '>' || kind == '<') {
        digest = digest_of(text);
        text = slice_of(digest.hex, sizeof digest.hex);
    } else if (!is_digest(text)) {
        return "The password hash must be exactly 64 characters and contain only lowercase "
               "hexadecimal characters";
    }
    char *known = name_list_find(&user->passwords, 0, text);
    if (kind == '<' || kind == '!') {
        name_list_remove(&user->passwords, known);
        return known != NULL ? NULL
                             : "The password you are trying to remove from the user does not exist";
    }
    if (known == NULL) {
        name_list_add(&user->passwords, text);
    }
    user->needs_no_password = false;
    return NULL;
}

void user_set_password(struct user *user, struct slice password) {
    user->passwords.length = 0;
    user->needs_no_password = true;
    if (password.length > 0) {
        apply_password_rule(user, '>', password);
    }
}

static const char *apply_selector(struct user *user, const struct rule_context *context,
                                  struct slice rules) {
    add_new_selector(user, context);
    const char *problem = NULL;
    for (struct slice rule; problem == NULL && words_take_plain(&rules, &rule);) {
        // Read back from a file, such a rule would end the selector.
        problem = rule.data[rule.length - 1] == ')'
                      ? "A rule inside a selector cannot end in ')'. In a pattern, write [)]"
                      : selector_apply(&user->selectors[user->selector_count - 1],
                                       context->commands, rule);
    }
    return problem;
}

static bool apply_keyword(struct user *user, const struct rule_context *context,
                          struct slice rule) {
    if (slice_is(rule, "on") || slice_is(rule, "off")) {
        user->is_enabled = slice_is(rule, "on");
    } else if (slice_is(rule, "nopass") || slice_is(rule, "resetpass")) {
        user->needs_no_password = slice_is(rule, "nopass");
        user->passwords.length = 0;
    } else if (slice_is(rule, "sanitize-payload")) {
        user->payload_flag = "sanitize-payload";
    } else if (slice_is(rule, "skip-sanitize-payload")) {
        user->payload_flag = "skip-sanitize-payload";
    } else if (slice_is(rule, "clearselectors")) {
        drop_selectors(user, 1);
    } else if (slice_is(rule, "reset")) {
        user->is_enabled = user->needs_no_password = false;
        user->passwords.length = 0;
        user->payload_flag = "sanitize-payload";
        drop_selectors(user, 0);
        add_new_selector(user, context);
    } else {
        return false;
    }
    return true;
}

static const char *apply_rule(struct user *user, const struct rule_context *context,
                              struct slice rule) {
    if (rule.length == 0 || apply_keyword(user, context, rule)) {
        return NULL;
    }
    if (rule.data[0] != '\0' && strchr("><#!", rule.data[0]) != NULL) {
        return apply_password_rule(user, rule.data[0], slice_skip(rule, 1));
    }
    if (rule.data[0] == '(') {
        return apply_selector(user, context, slice_of(rule.data + 1, rule.length - 2));
    }
    return selector_apply(&user->selectors[0], context->commands, rule);
}

static bool is_open_selector(const struct buffer *rule) {
    return rule->length > 0 && rule->data[0] == '(' && rule->data[rule->length - 1] != ')';
}

bool user_apply(struct user *user, const struct rule_context *context, size_t count,
                const struct slice *rules, struct error *error) {
    struct buffer rule = {0};
    bool ok = true;
    for (size_t index = 0; ok && index < count;) {
        struct slice first = rules[index++];
        rule.length = 0;
        buffer_append(&rule, first);
        while (is_open_selector(&rule) && index < count) {
            buffer_append_byte(&rule, ' ');
            buffer_append(&rule, rules[index++]);
        }
        if (is_open_selector(&rule)) {
            ok = error_set(error, ERROR_INVALID,
                           "Unmatched parenthesis in acl selector starting at '%.*s'.",
                           SLICE_FORMAT(first, 256));
            break;
        }
        const char *problem = apply_rule(user, context, buffer_slice(&rule));
        ok = problem == NULL ||
             error_set(error, ERROR_INVALID, "Error in ACL SETUSER modifier '%.*s': %s",
                       SLICE_FORMAT(buffer_slice(&rule), 256), problem);
    }
    buffer_release(&rule);
    return ok;
}

void user_describe(const struct user *user, struct buffer *text) {
    buffer_printf(text, "user %s %s%s ", user->name, user->is_enabled ? "on" : "off",
                  user->needs_no_password ? " nopass" : "");
    if (user->payload_flag != NULL) {
        buffer_printf(text, "%s ", user->payload_flag);
    }
    NAME_LIST_EACH(digest, &user->passwords) {
        buffer_printf(text, "#%s ", digest);
    }
    selector_describe(&user->selectors[0], text);
    for (size_t index = 1; index < user->selector_count; index++) {
        buffer_printf(text, " (");
        selector_describe(&user->selectors[index], text);
        buffer_printf(text, ")");
    }
}

bool user_accepts_password(const struct user *user, struct slice password) {
    struct password_digest given = digest_of(password);
    bool matches = user->needs_no_password;
    NAME_LIST_EACH(digest, &user->passwords) {
        matches |= CRYPTO_memcmp(digest, given.hex, sizeof given.hex) == 0;
    }
    return matches && user->is_enabled;
}

// Of several refusals, the one that got furthest says the most.
struct verdict user_check(const struct user *user, const struct command *command, size_t count,
                          const struct slice *arguments) {
    struct verdict furthest = {DENIED_COMMAND, 0};
    for (size_t index = 0; index < user->selector_count; index++) {
        struct verdict verdict = selector_check(&user->selectors[index], command, count, arguments);
        if (verdict.denial == DENIED_NOTHING) {
            return verdict;
        }
        if (verdict.denial > furthest.denial ||
            (verdict.denial == furthest.denial && verdict.argument > furthest.argument)) {
            furthest = verdict;
        }
    }
    return furthest;
}

bool user_may_read_all_keys(const struct user *user, const struct command *command, size_t count,
                            const struct slice *arguments) {
    for (size_t index = 0; index < user->selector_count; index++) {
        const struct selector *selector = &user->selectors[index];
        if (selector_may_read_all_keys(selector) &&
            selector_check(selector, command, count, arguments).denial == DENIED_NOTHING) {
            return true;
        }
    }
    return false;
}

bool user_allows_channel(const struct user *user, struct slice name, bool is_pattern) {
    for (size_t index = 0; index < user->selector_count; index++) {
        if (selector_allows_channel(&user->selectors[index], name, is_pattern)) {
            return true;
        }
    }
    return false;
}
