#include "net/config/help.h"

#include "engine/base/memory.h"
#include "net/config/types.h"

static void append_default(struct buffer *text, const struct setting *setting) {
    struct settings *defaults = memory_allocate(sizeof *defaults);
    settings_init(defaults);
    int64_t size = setting->type == &size_type ? *(int64_t *)setting_field(setting, defaults) : 0;
    size_t start = text->length;
    if (size > 0 && size % MEGABYTES(1) == 0) {
        buffer_printf(text, "%lldmb", (long long)(size / MEGABYTES(1)));
    } else {
        setting->type->format(setting, defaults, text);
    }
    if (text->length == start) {
        buffer_printf(text, "\"\"");
    }
    memory_free(defaults);
}

static void append_meaning(struct buffer *text, const struct setting *setting) {
    buffer_printf(text, "%s", setting->summary);
    for (size_t index = 0; setting->choices != NULL && setting->choices[index] != NULL; index++) {
        buffer_printf(text, "%s`%s`%s", index == 0 ? " Values: " : ", ", setting->choices[index],
                      setting->choices[index + 1] == NULL ? "." : "");
    }
    if (setting->alias != NULL) {
        buffer_printf(text, " Also `%s`.", setting->alias);
    }
}

void settings_describe(struct buffer *text) {
    for (size_t index = 0; index < working_settings.count; index++) {
        const struct setting *setting = setting_at(index);
        buffer_printf(text, "  --%s ", setting->name);
        append_default(text, setting);
        buffer_printf(text, "\n      ");
        append_meaning(text, setting);
        buffer_printf(text, "\n");
    }
}

// One row for each run of settings with the same reason.
static void describe_inert(struct buffer *text, const struct setting_type *type) {
    const char *reason = NULL;
    buffer_printf(text, "| Why | Settings |\n|---|---");
    for (size_t index = 0; index < inert_settings.count; index++) {
        const struct setting *setting = &inert_settings.rows[index];
        if (setting->type != type) {
            continue;
        }
        if (reason == NULL || strcmp(reason, setting->summary) != 0) {
            reason = setting->summary;
            buffer_printf(text, "|\n| %s | ", reason);
        }
        buffer_printf(text, "`%s` ", setting->name);
    }
    buffer_printf(text, "|\n");
}

void settings_describe_as_markdown(struct buffer *text) {
    buffer_printf(text, "| Setting | Default | CONFIG SET | Meaning |\n|---|---|---|---|\n");
    for (size_t index = 0; index < working_settings.count; index++) {
        const struct setting *setting = setting_at(index);
        buffer_printf(text, "| `%s` | `", setting->name);
        append_default(text, setting);
        buffer_printf(text, "` | %s | ", (setting->flags & SETTING_FIXED) != 0 ? "no" : "yes");
        append_meaning(text, setting);
        buffer_printf(text, " |\n");
    }
    buffer_printf(text, "\n## Settings that stop the start\n\nDoing without these would be unsafe, "
                        "so only their defaults are accepted.\n\n");
    describe_inert(text, &refused_type);
    buffer_printf(text, "\n## Settings without effect\n\nThese are accepted, and reported once in "
                        "the server's messages.\n\n");
    describe_inert(text, &ignored_type);
}
