// The types that have a small language of their own.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/base/quantity.h"
#include "net/config/types.h"

static bool parse_seconds(struct slice text, int64_t *seconds) {
    struct error unused;
    return quantity_parse_span(text, SPAN_SECOND, seconds, &unused);
}

// Adds to the rules so far, as each line of a file does. No words remove them all.
static bool parse_save(const struct setting *setting, struct settings *settings, size_t count,
                       const struct slice *words, struct error *error) {
    struct store_settings *store = setting_field(setting, settings);
    settings->save_was_emptied = count == 0;
    if (count == 0) {
        store->save_rule_count = 0;
    }
    for (size_t index = 0; index < count; index += 2) {
        struct save_rule rule;
        if (index + 1 == count || !parse_seconds(words[index], &rule.seconds) ||
            !number_parse_integer(words[index + 1], &rule.changes) || rule.seconds < 1 ||
            rule.changes < 0) {
            return error_set(error, ERROR_INVALID, "Invalid save parameters");
        }
        if (store->save_rule_count == STORE_MAX_SAVE_RULES) {
            return error_set(error, ERROR_INVALID, "there can be at most %d save rules",
                             STORE_MAX_SAVE_RULES);
        }
        store->save_rules[store->save_rule_count++] = rule;
    }
    return true;
}

static void format_save(const struct setting *setting, const struct settings *settings,
                        struct buffer *text) {
    const struct store_settings *store = setting_field(setting, settings);
    for (size_t index = 0; index < store->save_rule_count; index++) {
        buffer_printf(text, "%s%" PRId64 " %" PRId64, index > 0 ? " " : "",
                      store->save_rules[index].seconds, store->save_rules[index].changes);
    }
}

const struct setting_type save_type = {parse_save, format_save, true};

static const char *const class_names[] = {"normal", "slave", "pubsub"};

bool client_class_parse(struct slice name, enum client_class *client_class) {
    for (*client_class = 0; *client_class < CLASS_COUNT; ++*client_class) {
        if (slice_is(name, class_names[*client_class]) ||
            (*client_class == CLASS_REPLICA && slice_is(name, "replica"))) {
            return true;
        }
    }
    return false;
}

static bool parse_output_limits(const struct setting *setting, struct settings *settings,
                                size_t count, const struct slice *words, struct error *error) {
    struct output_limit *limits = setting_field(setting, settings);
    if (count == 0 || count % 4 != 0) {
        return error_set(error, ERROR_INVALID, "it takes a class, two sizes and seconds");
    }
    for (const struct slice *group = words; group < words + count; group += 4) {
        enum client_class client_class;
        if (!client_class_parse(group[0], &client_class)) {
            return error_set(error, ERROR_INVALID, "the class must be normal, replica or pubsub");
        }
        struct output_limit *limit = &limits[client_class];
        if (!setting_parse_size(group[1], &limit->hard) ||
            !setting_parse_size(group[2], &limit->soft) ||
            !parse_seconds(group[3], &limit->soft_seconds)) {
            return error_set(error, ERROR_INVALID, "a class takes two sizes and seconds");
        }
    }
    return true;
}

static void format_output_limits(const struct setting *setting, const struct settings *settings,
                                 struct buffer *text) {
    const struct output_limit *limits = setting_field(setting, settings);
    for (size_t index = 0; index < CLASS_COUNT; index++) {
        buffer_printf(text, "%s%s %" PRId64 " %" PRId64 " %" PRId64, index > 0 ? " " : "",
                      class_names[index], limits[index].hard, limits[index].soft,
                      limits[index].soft_seconds);
    }
}

const struct setting_type output_limits_type = {parse_output_limits, format_output_limits, true};

enum {
    USUAL_EVENTS = EVENT_GENERIC | EVENT_STRING | EVENT_LIST | EVENT_SET | EVENT_HASH | EVENT_ZSET |
                   EVENT_EXPIRED | EVENT_EVICTED | EVENT_STREAM | EVENT_MODULE
};

static const struct {
    char letter;
    int bits;
} notification_letters[] = {
    {'A', USUAL_EVENTS},    {'g', EVENT_GENERIC},   {'$', EVENT_STRING},   {'l', EVENT_LIST},
    {'s', EVENT_SET},       {'h', EVENT_HASH},      {'z', EVENT_ZSET},     {'x', EVENT_EXPIRED},
    {'e', EVENT_EVICTED},   {'t', EVENT_STREAM},    {'d', EVENT_MODULE},   {'n', EVENT_NEW},
    {'K', NOTIFY_KEYSPACE}, {'E', NOTIFY_KEYEVENT}, {'m', EVENT_KEY_MISS},
};

static int bits_of_letter(char letter) {
    for (size_t index = 0; index < COUNT_OF(notification_letters); index++) {
        if (notification_letters[index].letter == letter) {
            return notification_letters[index].bits;
        }
    }
    return 0;
}

static bool parse_notifications(const struct setting *setting, struct settings *settings,
                                size_t count, const struct slice *words, struct error *error) {
    (void)count;
    int *field = setting_field(setting, settings);
    *field = 0;
    for (size_t index = 0; index < words[0].length; index++) {
        int bits = bits_of_letter(words[0].data[index]);
        if (bits == 0) {
            return error_set(error, ERROR_INVALID,
                             "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
        }
        *field |= bits;
    }
    return true;
}

static void format_notifications(const struct setting *setting, const struct settings *settings,
                                 struct buffer *text) {
    int rest = *(int *)setting_field(setting, settings);
    for (size_t index = 0; index < COUNT_OF(notification_letters); index++) {
        int bits = notification_letters[index].bits;
        if ((rest & bits) == bits) {
            buffer_append_byte(text, notification_letters[index].letter);
            rest &= ~bits;
        }
    }
}

const struct setting_type notifications_type = {parse_notifications, format_notifications, false};
