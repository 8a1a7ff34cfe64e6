#include "engine/script/shebang.h"

#include <ctype.h>

enum {
    QUOTE_LIMIT = 128
};

const char *const script_flag_names[SCRIPT_NAMED_FLAGS] = {"no-writes", "allow-oom", "allow-stale",
                                                           "no-cluster", "allow-cross-slot-keys"};

uint32_t script_flag_find(struct slice name) {
    for (unsigned bit = 0; bit < SCRIPT_NAMED_FLAGS; bit++) {
        if (slice_is(name, script_flag_names[bit])) {
            return 1U << bit;
        }
    }
    return 0;
}

bool script_name_is_valid(struct slice name) {
    for (size_t index = 0; index < name.length; index++) {
        if (!isalnum((unsigned char)name.data[index]) && name.data[index] != '_') {
            return false;
        }
    }
    return name.length > 0;
}

// Returns what is before the first `separator`, or everything, and leaves what is after it.
static struct slice take_until(struct slice *rest, char separator) {
    const char *end = memchr(rest->data, separator, rest->length);
    struct slice taken = end != NULL ? slice_of(rest->data, (size_t)(end - rest->data)) : *rest;
    *rest = slice_skip(*rest, taken.length + (end != NULL));
    return taken;
}

static bool is_quote(char byte) {
    return byte == '"' || byte == '\'';
}

static struct slice unquote(struct slice text) {
    bool quoted =
        text.length >= 2 && is_quote(text.data[0]) && text.data[text.length - 1] == text.data[0];
    return quoted ? slice_of(text.data + 1, text.length - 2) : text;
}

static bool quotes_are_closed(struct slice line) {
    char open = '\0';
    for (size_t index = 0; index < line.length; index++) {
        if (is_quote(line.data[index]) && (open == '\0' || open == line.data[index])) {
            open = (char)(open == '\0' ? line.data[index] : '\0');
        }
    }
    return open == '\0';
}

// No valid word holds a space, so quotes need not join words.
static bool take_word(struct slice *line, struct slice *word) {
    while (line->length > 0 && isspace((unsigned char)line->data[0])) {
        *line = slice_skip(*line, 1);
    }
    size_t length = 0;
    while (length < line->length && !isspace((unsigned char)line->data[length])) {
        length++;
    }
    *word = unquote(slice_of(line->data, length));
    *line = slice_skip(*line, length);
    return length > 0;
}

static bool is_option(struct slice word, const char *name, struct slice *value) {
    struct slice rest = word;
    struct slice key = take_until(&rest, '=');
    *value = unquote(rest);
    return key.length < word.length && slice_is(key, name);
}

static bool has_shebang(struct slice source) {
    return slice_starts_with(source, SLICE("#!"));
}

// False if the line has no end.
static bool split_first_line(struct slice source, struct slice *line, struct slice *body) {
    struct slice rest = source;
    *line = take_until(&rest, '\n');
    *body = slice_skip(source, line->length);
    return body->length > 0;
}

static bool parse_flags(struct slice list, uint32_t *flags, struct error *error) {
    while (list.length > 0) {
        struct slice name = take_until(&list, ',');
        uint32_t flag = script_flag_find(name);
        if (flag == 0) {
            return error_set(error, ERROR_INVALID, "ERR Unexpected flag in script shebang: %.*s",
                             SLICE_FORMAT(name, QUOTE_LIMIT));
        }
        *flags |= flag;
    }
    return true;
}

bool shebang_parse_script(struct slice source, struct shebang *shebang, struct error *error) {
    *shebang = (struct shebang){.body = source};
    if (!has_shebang(source)) {
        shebang->flags = SCRIPT_UNDECLARED;
        return true;
    }
    struct slice line;
    struct slice word;
    if (!split_first_line(source, &line, &shebang->body)) {
        return error_set(error, ERROR_INVALID, "ERR Invalid script shebang");
    }
    if (!quotes_are_closed(line)) {
        return error_set(error, ERROR_INVALID, "ERR Invalid engine in script shebang");
    }
    take_word(&line, &word);
    if (!slice_equal(word, SLICE("#!lua"))) {
        return error_set(error, ERROR_INVALID, "ERR Unexpected engine in script shebang: %.*s",
                         SLICE_FORMAT(word, QUOTE_LIMIT));
    }
    for (struct slice list; take_word(&line, &word);) {
        if (!is_option(word, "flags", &list)) {
            return error_set(error, ERROR_INVALID, "ERR Unknown lua shebang option: %.*s",
                             SLICE_FORMAT(word, QUOTE_LIMIT));
        }
        if (!parse_flags(list, &shebang->flags, error)) {
            return false;
        }
    }
    return true;
}

static bool parse_name(struct slice options, struct slice *name, struct error *error) {
    bool named = false;
    for (struct slice word; take_word(&options, &word); named = true) {
        if (!is_option(word, "name", name)) {
            return error_set(error, ERROR_INVALID, "ERR Invalid metadata value given: %.*s",
                             SLICE_FORMAT(word, QUOTE_LIMIT));
        }
        if (named) {
            return error_set(error, ERROR_INVALID,
                             "ERR Invalid metadata value, name argument was given multiple times");
        }
    }
    if (!named) {
        return error_set(error, ERROR_INVALID, "ERR Library name was not given");
    }
    return script_name_is_valid(*name) || error_set(error, ERROR_INVALID, MESSAGE_INVALID_NAME);
}

bool shebang_parse_library(struct slice source, struct shebang *shebang, struct error *error) {
    *shebang = (struct shebang){.name = SLICE(""), .body = source};
    if (!has_shebang(source)) {
        return error_set(error, ERROR_INVALID, "ERR Missing library metadata");
    }
    struct slice line;
    if (!split_first_line(source, &line, &shebang->body) || !quotes_are_closed(line)) {
        return error_set(error, ERROR_INVALID, "ERR Invalid library metadata");
    }
    struct slice language;
    take_word(&line, &language);
    language = slice_skip(language, strlen("#!"));
    return parse_name(line, &shebang->name, error) &&
           (slice_is(language, "lua") ||
            error_set(error, ERROR_INVALID, "ERR Engine '%.*s' not found",
                      SLICE_FORMAT(language, QUOTE_LIMIT)));
}

struct slice shebang_library_name(struct slice source) {
    struct shebang shebang;
    struct error ignored;
    return shebang_parse_library(source, &shebang, &ignored) ? shebang.name : SLICE("");
}
