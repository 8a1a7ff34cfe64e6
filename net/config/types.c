// The types that several settings share. The error texts are those of Redis's CONFIG SET.
#include "net/config/types.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/folder/folder.h"

static bool parse_switch(const struct setting *setting, struct settings *settings, size_t count,
                         const struct slice *words, struct error *error) {
    (void)count;
    bool *field = setting_field(setting, settings);
    *field = slice_is(words[0], "yes");
    return *field || slice_is(words[0], "no") ||
           error_set(error, ERROR_INVALID, "argument must be 'yes' or 'no'");
}

static void format_switch(const struct setting *setting, const struct settings *settings,
                          struct buffer *text) {
    buffer_printf(text, "%s", *(bool *)setting_field(setting, settings) ? "yes" : "no");
}

const struct setting_type switch_type = {parse_switch, format_switch, false};

bool setting_store_number(const struct setting *setting, struct settings *settings, int64_t number,
                          struct error *error) {
    *(int64_t *)setting_field(setting, settings) = number;
    return (number >= setting->minimum && number <= setting->maximum) ||
           error_set(error, ERROR_INVALID,
                     "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                     setting->minimum, setting->maximum);
}

static bool parse_integer(const struct setting *setting, struct settings *settings, size_t count,
                          const struct slice *words, struct error *error) {
    (void)count;
    int64_t number = 0;
    return number_parse_integer(words[0], &number)
               ? setting_store_number(setting, settings, number, error)
               : error_set(error, ERROR_INVALID, "argument couldn't be parsed into an integer");
}

void setting_format_number(const struct setting *setting, const struct settings *settings,
                           struct buffer *text) {
    buffer_printf(text, "%" PRId64, *(int64_t *)setting_field(setting, settings));
}

const struct setting_type integer_type = {parse_integer, setting_format_number, false};

static bool parse_octal(const struct setting *setting, struct settings *settings, size_t count,
                        const struct slice *words, struct error *error) {
    (void)count;
    int64_t number = 0;
    bool valid = words[0].length > 0 && words[0].length <= 8;
    for (size_t index = 0; valid && index < words[0].length; index++) {
        valid = words[0].data[index] >= '0' && words[0].data[index] <= '7';
        number = number * 8 + (words[0].data[index] - '0');
    }
    return valid
               ? setting_store_number(setting, settings, number, error)
               : error_set(error, ERROR_INVALID, "argument couldn't be parsed as an octal number");
}

static void format_octal(const struct setting *setting, const struct settings *settings,
                         struct buffer *text) {
    buffer_printf(text, "%" PRIo64, *(uint64_t *)setting_field(setting, settings));
}

const struct setting_type octal_type = {parse_octal, format_octal, false};

static bool find_choice(const struct setting *setting, struct slice word, int *number,
                        struct error *error) {
    struct buffer all = {0};
    for (*number = 0; setting->choices[*number] != NULL; ++*number) {
        if (slice_is(word, setting->choices[*number])) {
            buffer_release(&all);
            return true;
        }
        buffer_printf(&all, "%s%s", *number > 0 ? ", " : "", setting->choices[*number]);
    }
    error_set(error, ERROR_INVALID, "argument(s) must be one of the following: %s", all.data);
    buffer_release(&all);
    return false;
}

static bool parse_choice(const struct setting *setting, struct settings *settings, size_t count,
                         const struct slice *words, struct error *error) {
    (void)count;
    return find_choice(setting, words[0], setting_field(setting, settings), error);
}

static void format_choice(const struct setting *setting, const struct settings *settings,
                          struct buffer *text) {
    buffer_printf(text, "%s", setting->choices[*(int *)setting_field(setting, settings)]);
}

const struct setting_type choice_type = {parse_choice, format_choice, false};

// The first choice stands for the empty set.
static bool parse_choice_set(const struct setting *setting, struct settings *settings, size_t count,
                             const struct slice *words, struct error *error) {
    int *field = setting_field(setting, settings);
    *field = 0;
    for (size_t index = 0; index < count; index++) {
        int number = 0;
        if (!find_choice(setting, words[index], &number, error)) {
            return false;
        }
        *field |= 1 << number >> 1;
    }
    return true;
}

static void format_choice_set(const struct setting *setting, const struct settings *settings,
                              struct buffer *text) {
    int bits = *(int *)setting_field(setting, settings);
    const char *separator = "";
    for (int number = 0; setting->choices[number] != NULL; number++) {
        if (number == 0 ? bits == 0 : (bits & (1 << number >> 1)) != 0) {
            buffer_printf(text, "%s%s", separator, setting->choices[number]);
            separator = " ";
        }
    }
}

static bool parse_shutdown_options(const struct setting *setting, struct settings *settings,
                                   size_t count, const struct slice *words, struct error *error) {
    const int both = SHUTDOWN_SAVE | SHUTDOWN_NOSAVE;
    return parse_choice_set(setting, settings, count, words, error) &&
           ((*(int *)setting_field(setting, settings) & both) != both ||
            error_set(error, ERROR_INVALID,
                      "shutdown options SAVE and NOSAVE can't be used simultaneously"));
}

const struct setting_type shutdown_options_type = {parse_shutdown_options, format_choice_set, true};

bool setting_store_words(char *field, size_t size, size_t count, const struct slice *words,
                         struct error *error) {
    size_t length = 0;
    for (size_t index = 0; index < count; index++) {
        struct slice word = words[index];
        if (word.length + (index > 0) >= size - length) {
            return error_set(error, ERROR_INVALID, "argument is longer than %zu bytes", size - 1);
        }
        if (memchr(word.data, 0, word.length) != NULL) {
            return error_set(error, ERROR_INVALID, "argument must not hold a NUL byte");
        }
        if (index > 0) {
            field[length++] = ' ';
        }
        memcpy(field + length, word.data, word.length);
        length += word.length;
    }
    field[length] = '\0';
    return true;
}

static bool parse_text(const struct setting *setting, struct settings *settings, size_t count,
                       const struct slice *words, struct error *error) {
    return setting_store_words(setting_field(setting, settings), setting->size, count, words,
                               error);
}

static void format_text(const struct setting *setting, const struct settings *settings,
                        struct buffer *text) {
    buffer_printf(text, "%s", (const char *)setting_field(setting, settings));
}

const struct setting_type text_type = {parse_text, format_text, false};
const struct setting_type path_type = {parse_text, format_text, false};
const struct setting_type word_list_type = {parse_text, format_text, true};

static bool parse_file_name(const struct setting *setting, struct settings *settings, size_t count,
                            const struct slice *words, struct error *error) {
    if (words[0].length == 0 || memchr(words[0].data, '/', words[0].length) != NULL) {
        return error_set(error, ERROR_INVALID, "%s can't be a path, just a filename",
                         setting->name);
    }
    if (folder_reserves_name(words[0])) {
        return error_set(error, ERROR_INVALID, "the data folder uses that name for itself");
    }
    return parse_text(setting, settings, count, words, error);
}

const struct setting_type file_name_type = {parse_file_name, format_text, false};

static bool parse_own_file(const struct setting *setting, struct settings *settings, size_t count,
                           const struct slice *words, struct error *error) {
    return memchr(words[0].data, '/', words[0].length) != NULL
               ? parse_text(setting, settings, count, words, error)
               : parse_file_name(setting, settings, count, words, error);
}

const struct setting_type own_file_type = {parse_own_file, format_text, false};

// Other nodes write these two into their files as they are.
static bool parse_node_address(const struct setting *setting, struct settings *settings,
                               size_t count, const struct slice *words, struct error *error) {
    char host[HOST_TEXT_SIZE];
    if (words[0].length > 0 && !host_parse(host, words[0])) {
        return error_set(error, ERROR_INVALID, "%s is not a host name or an address",
                         slice_quote(words[0]).text);
    }
    return parse_text(setting, settings, count, words, error);
}

const struct setting_type node_address_type = {parse_node_address, format_text, false};

static bool parse_node_hostname(const struct setting *setting, struct settings *settings,
                                size_t count, const struct slice *words, struct error *error) {
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789.-";
    if (words[0].length >= setting->size) {
        return error_set(error, ERROR_INVALID, "Hostnames must be less than %zu characters",
                         setting->size);
    }
    for (size_t index = 0; index < words[0].length; index++) {
        if (memchr(allowed, ascii_lower(words[0].data[index]), sizeof allowed - 1) == NULL) {
            return error_set(error, ERROR_INVALID,
                             "Hostnames may only contain alphanumeric characters, hyphens or dots");
        }
    }
    return parse_text(setting, settings, count, words, error);
}

const struct setting_type node_hostname_type = {parse_node_hostname, format_text, false};

static bool is_version(struct slice text) {
    size_t dots = 0;
    size_t digits = 0;
    for (size_t index = 0; index < text.length; index++) {
        char byte = text.data[index];
        if (byte == '.' && digits > 0) {
            dots++;
            digits = 0;
        } else if (byte < '0' || byte > '9' || ++digits > 3) {
            return false;
        }
    }
    return dots == 2 && digits > 0;
}

static bool parse_version(const struct setting *setting, struct settings *settings, size_t count,
                          const struct slice *words, struct error *error) {
    return is_version(words[0])
               ? parse_text(setting, settings, count, words, error)
               : error_set(error, ERROR_INVALID, "argument must be a version such as 7.2.0");
}

const struct setting_type version_type = {parse_version, format_text, false};

static bool parse_password(const struct setting *setting, struct settings *settings, size_t count,
                           const struct slice *words, struct error *error) {
    (void)count;
    struct password *password = setting_field(setting, settings);
    if (words[0].length > sizeof password->bytes) {
        return error_set(error, ERROR_INVALID, "argument is longer than %zu bytes",
                         sizeof password->bytes);
    }
    *password = (struct password){.length = words[0].length};
    memcpy(password->bytes, words[0].data, words[0].length);
    return true;
}

static void format_password(const struct setting *setting, const struct settings *settings,
                            struct buffer *text) {
    buffer_append(text, password_slice(setting_field(setting, settings)));
}

const struct setting_type password_type = {parse_password, format_password, false};

static bool parse_percentiles(const struct setting *setting, struct settings *settings,
                              size_t count, const struct slice *words, struct error *error) {
    for (size_t index = 0; index < count; index++) {
        double percentile = 0;
        if (!number_parse_double(words[index], &percentile) || percentile < 0 || percentile > 100) {
            return error_set(error, ERROR_INVALID, "each argument must be between 0 and 100");
        }
    }
    return parse_text(setting, settings, count, words, error);
}

const struct setting_type percentiles_type = {parse_percentiles, format_text, true};
