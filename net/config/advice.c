#include "net/config/advice.h"

#include <errno.h>
#include <unistd.h>

#include "net/config/types.h"

static bool has_typographic_quote(struct slice word) {
    return word.length >= 3 && slice_starts_with(word, SLICE("\xe2\x80")) &&
           (unsigned char)word.data[2] >= 0x98 && (unsigned char)word.data[2] <= 0x9e;
}

void advice_on_value(const struct setting *setting, size_t count, const struct slice *words,
                     struct error *error) {
    const char *example = setting_quantity_example(setting);
    if (slice_starts_with(words[0], SLICE("="))) {
        error_append(error, "Write the value after the name with no \"=\", as in: port 6379");
    } else if (slice_starts_with(words[0], SLICE("#"))) {
        error_append(error, "A comment comes after the value, as in: logfile \"\" # no file");
    } else if (has_typographic_quote(words[0])) {
        error_append(error, "Use straight quotes, as in: dir \"/srv/my data\"");
    } else if (example != NULL) {
        error_append(error, "For example: %s %s", setting->name, example);
    } else if (count > 1 && !setting->type->takes_words) {
        error_append(error, "Put a value with spaces in quotes, as in: dir \"/srv/my data\"");
    }
}

void advice_on_name(struct slice name, struct error *error) {
    size_t length = 0;
    while (length < name.length && strchr("=:", name.data[length]) == NULL &&
           (unsigned char)name.data[length] < 0x80) {
        length++;
    }
    struct slice start = slice_of(name.data, length);
    if (setting_find(start) != NULL) {
        error_set(error, ERROR_INVALID,
                  "%s: only a plain space may stand between the name and the value, as in: "
                  "port 6379",
                  slice_quote(start).text);
    } else {
        error_set(error, ERROR_INVALID, "%s: there is no such setting. Did you mean \"%s\"?",
                  slice_quote(name).text, setting_nearest_name(name));
    }
}

static bool is_missing(const char *path) {
    return access(path, F_OK) != 0 && errno == ENOENT;
}

// Whether the message has the path as a word, and not as a part of a longer one.
static bool mentions(const char *message, const char *path) {
    for (const char *at = strstr(message, path); at != NULL; at = strstr(at + 1, path)) {
        if (at > message && at[-1] == ' ' && strchr(":, ", at[strlen(path)]) != NULL) {
            return true;
        }
    }
    return false;
}

void advice_on_paths(const struct configuration *configuration, struct error *error) {
    const struct settings *settings = &configuration->settings;
    for (size_t index = 0; index < setting_count(); index++) {
        const struct setting *setting = setting_at(index);
        const char *given = setting_field(setting, settings);
        if (setting->type != &path_type || given[0] == '\0' || given[0] == '/' ||
            !mentions(error->message, given)) {
            continue;
        }
        struct path sought = path_join(settings->directory, given);
        struct path meant = path_join(configuration->start_directory.text, given);
        if (is_missing(sought.text)) {
            error_append(error, "A relative %s (%s) starts from dir, so it was looked for at %s",
                         setting->name, configuration_place_of(configuration, setting),
                         sought.text);
            if (access(meant.text, F_OK) == 0) {
                error_append(error, "Did you mean: %s %s", setting->name, meant.text);
            }
            return;
        }
    }
}

static void append_change(const struct configuration *configuration, const char *name,
                          const char *wanted, struct buffer *text) {
    const struct setting *setting = setting_find(slice_of_text(name));
    buffer_printf(text, "change \"%s ", name);
    setting->type->format(setting, &configuration->settings, text);
    buffer_printf(text, "\" to \"%s %s\" (%s)", name, wanted,
                  configuration_place_of(configuration, setting));
}

static const char *risk_of(const struct settings *settings) {
    if (settings_for_store(settings).memory_only) {
        return "With appendonly no and save \"\" the data is in memory only: a stop loses every "
               "write since the last SAVE";
    }
    if (!settings->append_only) {
        return "With appendonly no the log is written but not synced, whatever appendfsync says: "
               "a power loss can take acknowledged writes";
    }
    return "Without appendfsync always, a power loss can take the latest acknowledged writes";
}

void advice_on_durability(const struct configuration *configuration, struct buffer *text) {
    const struct settings *settings = &configuration->settings;
    bool syncs_always = settings->sync_policy == SYNC_ALWAYS;
    if (settings->append_only && syncs_always) {
        return;
    }
    buffer_printf(text, "%s. To be durable, ", risk_of(settings));
    if (!settings->append_only) {
        append_change(configuration, "appendonly", "yes", text);
        buffer_printf(text, "%s", syncs_always ? "" : " and ");
    }
    if (!syncs_always) {
        append_change(configuration, "appendfsync", "always", text);
    }
}
