#include "net/config/setting.h"

#include "engine/base/memory.h"
#include "net/config/types.h"

enum {
    MAX_COMPARED_LENGTH = 64
};

size_t setting_count(void) {
    return working_settings.count + inert_settings.count;
}

const struct setting *setting_at(size_t index) {
    return index < working_settings.count ? &working_settings.rows[index]
                                          : &inert_settings.rows[index - working_settings.count];
}

size_t setting_index(const struct setting *setting) {
    return (setting->flags & SETTING_INERT) != 0
               ? working_settings.count + (size_t)(setting - inert_settings.rows)
               : (size_t)(setting - working_settings.rows);
}

const struct setting *setting_find(struct slice name) {
    for (size_t index = 0; index < setting_count(); index++) {
        const struct setting *setting = setting_at(index);
        if (slice_is(name, setting->name) ||
            (setting->alias != NULL && slice_is(name, setting->alias))) {
            return setting;
        }
    }
    return NULL;
}

// Levenshtein's, with one row of the table at a time.
static size_t edit_distance(struct slice typed, const char *name) {
    size_t length = size_min(typed.length, MAX_COMPARED_LENGTH);
    size_t row[MAX_COMPARED_LENGTH + 1];
    for (size_t column = 0; column <= length; column++) {
        row[column] = column;
    }
    for (; *name != '\0'; name++) {
        size_t diagonal = row[0]++;
        for (size_t column = 1; column <= length; column++) {
            size_t replaced = diagonal + (ascii_lower(typed.data[column - 1]) != *name);
            diagonal = row[column];
            row[column] = size_min(replaced, size_min(row[column], row[column - 1]) + 1);
        }
    }
    return row[length];
}

static void consider(struct slice typed, const char *name, const char **nearest) {
    if (name != NULL && edit_distance(typed, name) < edit_distance(typed, *nearest)) {
        *nearest = name;
    }
}

const char *setting_nearest_name(struct slice name) {
    const char *nearest = "include";
    consider(name, "rename-command", &nearest);
    consider(name, "user", &nearest);
    for (size_t index = 0; index < setting_count(); index++) {
        consider(name, setting_at(index)->name, &nearest);
        consider(name, setting_at(index)->alias, &nearest);
    }
    return nearest;
}

// Such as `maxmemory 1 gb` without quotes.
static bool parse_joined(const struct setting *setting, struct settings *settings, size_t count,
                         const struct slice *words, struct error *error) {
    char text[SETTING_TEXT_SIZE];
    if (!setting_store_words(text, sizeof text, count, words, error)) {
        return false;
    }
    struct slice joined = slice_of_text(text);
    return setting->type->parse(setting, settings, 1, &joined, error);
}

bool setting_parse(const struct setting *setting, struct settings *settings, size_t count,
                   const struct slice *words, struct error *error) {
    const struct setting_type *type = setting->type;
    if (count > 1 && setting_quantity_example(setting) != NULL) {
        return parse_joined(setting, settings, count, words, error);
    }
    if (count != 1) {
        return type->takes_words ? type->parse(setting, settings, count, words, error)
                                 : error_set(error, ERROR_INVALID, "it takes exactly one value");
    }
    if (!type->takes_words || type == &ignored_type) {
        return type->parse(setting, settings, 1, words, error);
    }
    struct words parts = {0};
    bool ok = (words_split(&parts, words[0]) ||
               error_set(error, ERROR_INVALID, "the quotes are not balanced")) &&
              type->parse(setting, settings, parts.list.count, parts.list.items, error);
    words_release(&parts);
    return ok;
}

bool setting_differs(const struct setting *setting, const struct settings *left,
                     const struct settings *right) {
    struct buffer texts[2] = {{0}};
    setting->type->format(setting, left, &texts[0]);
    setting->type->format(setting, right, &texts[1]);
    bool differs = !slice_equal(buffer_slice(&texts[0]), buffer_slice(&texts[1]));
    buffer_release(&texts[0]);
    buffer_release(&texts[1]);
    return differs;
}
