// One setting, and the table of all. Files, flags, CONFIG, --help and the docs all come from it.
#pragma once

#include "net/config/settings.h"
#include "net/config/words.h"

struct setting;

struct setting_type {
    // Gets exactly one word unless `takes_words` is set. May change `settings` although it fails.
    bool (*parse)(const struct setting *setting, struct settings *settings, size_t count,
                  const struct slice *words, struct error *error);
    // As CONFIG GET gives it.
    void (*format)(const struct setting *setting, const struct settings *settings,
                   struct buffer *text);
    bool takes_words;
};

enum setting_flag {
    SETTING_FIXED = 1 << 0,     // once the server runs
    SETTING_PROTECTED = 1 << 1, // by enable-protected-configs
    SETTING_SECRET = 1 << 2,    // kept out of the slow log
    SETTING_INERT = 1 << 3,     // see inert.c
};

struct setting {
    const char *name;
    const char *alias;
    const struct setting_type *type;
    size_t offset; // of its field in struct settings
    size_t size;
    unsigned flags;
    int64_t minimum;
    int64_t maximum;
    const char *const *choices; // by the field's value, or by its bits, up to a NULL
    const char *inert_default;
    const char *summary;
};

static inline void *setting_field(const struct setting *setting, const struct settings *settings) {
    return (char *)settings + setting->offset;
}

// The working settings come first, then the inert ones.
size_t setting_count(void);
const struct setting *setting_at(size_t index);
size_t setting_index(const struct setting *setting);
// By its name or alias, in any case. NULL if there is none.
const struct setting *setting_find(struct slice name);
// The name that is most like a misspelt one.
const char *setting_nearest_name(struct slice name);

// Where a setting takes several words, one word that has them all will do.
bool setting_parse(const struct setting *setting, struct settings *settings, size_t count,
                   const struct slice *words, struct error *error);
bool setting_differs(const struct setting *setting, const struct settings *left,
                     const struct settings *right);

// Defined in table.c and inert.c.
struct setting_rows {
    const struct setting *rows;
    size_t count;
};
extern const struct setting_rows working_settings;
extern const struct setting_rows inert_settings;
// Whether an inert setting has been given a value.
bool setting_inert_is_given(const struct setting *setting, const struct settings *settings);
