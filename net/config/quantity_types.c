// Settings that are a size or a span of time.
#include <inttypes.h>

#include "engine/base/quantity.h"
#include "net/config/types.h"

// Clients know Redis's text. A text that is more than just no size or span gets its cause too.
static bool fail_as_redis(const char *text, struct error *error) {
    return quantity_was_unrecognised(error) ? error_set(error, ERROR_INVALID, "%s", text)
                                            : error_prefix(error, "%s", text);
}

bool setting_parse_size(struct slice text, int64_t *size) {
    struct error unused;
    return quantity_parse_size(text, size, &unused);
}

static bool parse_size(const struct setting *setting, struct settings *settings, size_t count,
                       const struct slice *words, struct error *error) {
    (void)count;
    int64_t size = 0;
    return quantity_parse_size(words[0], &size, error)
               ? setting_store_number(setting, settings, size, error)
               : fail_as_redis("argument must be a memory value", error);
}

const struct setting_type size_type = {parse_size, setting_format_number, false};

static bool parse_share(const struct setting *setting, struct settings *settings, size_t count,
                        const struct slice *words, struct error *error) {
    (void)count;
    struct slice word = words[0];
    uint64_t percent = 0;
    int64_t size = 0;
    if (word.length == 0 || word.data[word.length - 1] != '%' ||
        !number_parse_unsigned(slice_of(word.data, word.length - 1), &percent)) {
        return quantity_parse_size(word, &size, error)
                   ? setting_store_number(setting, settings, size, error)
                   : fail_as_redis("argument must be a memory or percent value", error);
    }
    if (percent > 100) {
        return error_set(error, ERROR_INVALID, "percentage argument must be less or equal to 100");
    }
    *(int64_t *)setting_field(setting, settings) = -(int64_t)percent;
    return true;
}

static void format_share(const struct setting *setting, const struct settings *settings,
                         struct buffer *text) {
    int64_t share = *(int64_t *)setting_field(setting, settings);
    buffer_printf(text, "%" PRId64 "%s", share < 0 ? -share : share, share < 0 ? "%" : "");
}

const struct setting_type share_type = {parse_share, format_share, false};

// 0 for a setting that is no span.
static int64_t unit_of(const struct setting *setting) {
    return setting->type == &minutes_type        ? SPAN_MINUTE
           : setting->type == &seconds_type      ? SPAN_SECOND
           : setting->type == &milliseconds_type ? SPAN_MILLISECOND
           : setting->type == &microseconds_type ? SPAN_MICROSECOND
                                                 : 0;
}

// A plain integer comes first, because it may be negative.
static bool parse_span(const struct setting *setting, struct settings *settings, size_t count,
                       const struct slice *words, struct error *error) {
    (void)count;
    int64_t span = 0;
    return number_parse_integer(words[0], &span) ||
                   quantity_parse_span(words[0], unit_of(setting), &span, error)
               ? setting_store_number(setting, settings, span, error)
               : fail_as_redis("argument couldn't be parsed into an integer", error);
}

const struct setting_type minutes_type = {parse_span, setting_format_number, false};
const struct setting_type seconds_type = {parse_span, setting_format_number, false};
const struct setting_type milliseconds_type = {parse_span, setting_format_number, false};
const struct setting_type microseconds_type = {parse_span, setting_format_number, false};

const char *setting_quantity_example(const struct setting *setting) {
    if (setting->type == &size_type || setting->type == &share_type) {
        return "1.5gb";
    }
    int64_t unit = unit_of(setting);
    return unit == 0 ? NULL : unit < SPAN_SECOND ? "500ms" : "10m";
}
