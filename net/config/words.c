#include "net/config/words.h"

#include <ctype.h>

static const char escape_letters[] = "nrtba";
static const char escaped_bytes[] = "\n\r\t\b\a";

static bool is_space(char byte) {
    return isspace((unsigned char)byte) != 0;
}

static struct slice skip_spaces(struct slice text) {
    while (text.length > 0 && is_space(text.data[0])) {
        text = slice_skip(text, 1);
    }
    return text;
}

static int hex_value(char digit) {
    if (!isxdigit((unsigned char)digit)) {
        return -1;
    }
    return digit <= '9' ? digit - '0' : ascii_lower(digit) - 'a' + 10;
}

// Takes one byte of a word, which may be written as an escape. `quote` is 0 outside quotes.
static char take_byte(struct slice *text, char quote) {
    const char *data = text->data;
    bool is_escape =
        data[0] == '\\' && text->length >= 2 && (quote == '"' || (quote != 0 && data[1] == quote));
    if (!is_escape) {
        *text = slice_skip(*text, 1);
        return data[0];
    }
    if (text->length >= 4 && data[1] == 'x' && hex_value(data[2]) >= 0 && hex_value(data[3]) >= 0) {
        *text = slice_skip(*text, 4);
        return (char)(hex_value(data[2]) * 16 + hex_value(data[3]));
    }
    const char *letter = memchr(escape_letters, data[1], sizeof escape_letters - 1);
    *text = slice_skip(*text, 2);
    return (char)(letter != NULL ? escaped_bytes[letter - escape_letters] : data[1]);
}

static bool take_word(struct slice *text, struct buffer *word) {
    char quote = 0;
    while (text->length > 0 && (quote != 0 || !is_space(text->data[0]))) {
        char next = text->data[0];
        if (quote != 0 && next == quote) {
            *text = slice_skip(*text, 1);
            return text->length == 0 || is_space(text->data[0]);
        }
        if (quote == 0 && (next == '"' || next == '\'')) {
            quote = next;
            *text = slice_skip(*text, 1);
        } else {
            buffer_append_byte(word, take_byte(text, quote));
        }
    }
    return quote == 0;
}

bool words_split(struct words *words, struct slice line) {
    words->list.count = 0;
    words->bytes.length = 0;
    buffer_reserve(&words->bytes, line.length + 1); // so that the words never move
    for (line = skip_spaces(line); line.length > 0; line = skip_spaces(line)) {
        size_t start = words->bytes.length;
        if (!take_word(&line, &words->bytes)) {
            return false;
        }
        argument_list_add(&words->list, slice_skip(buffer_slice(&words->bytes), start));
        buffer_append_byte(&words->bytes, 0);
    }
    return true;
}

bool words_take_plain(struct slice *text, struct slice *word) {
    *text = skip_spaces(*text);
    *word = slice_of(text->data, 0);
    while (word->length < text->length && !is_space(text->data[word->length])) {
        word->length++;
    }
    *text = slice_skip(*text, word->length);
    return word->length > 0;
}

bool words_take_written(struct slice *text, struct slice *word) {
    struct buffer unused = {0};
    *word = *text = skip_spaces(*text);
    bool is_whole = text->length > 0 && take_word(text, &unused);
    word->length -= text->length;
    buffer_release(&unused);
    return is_whole;
}

void words_release(struct words *words) {
    argument_list_release(&words->list);
    buffer_release(&words->bytes);
}

void words_append_quoted(struct buffer *line, struct slice word) {
    buffer_append_byte(line, '"');
    for (size_t index = 0; index < word.length; index++) {
        unsigned char byte = (unsigned char)word.data[index];
        const char *escaped = memchr(escaped_bytes, byte, sizeof escaped_bytes - 1);
        if (escaped != NULL) {
            buffer_printf(line, "\\%c", escape_letters[escaped - escaped_bytes]);
        } else if (byte == '"' || byte == '\\') {
            buffer_printf(line, "\\%c", byte);
        } else if (!isprint(byte)) {
            buffer_printf(line, "\\x%02x", byte);
        } else {
            buffer_append_byte(line, byte);
        }
    }
    buffer_append_byte(line, '"');
}

void words_append(struct buffer *line, struct slice word) {
    bool is_plain = word.length > 0;
    for (size_t index = 0; index < word.length; index++) {
        char byte = word.data[index];
        is_plain &= isgraph((unsigned char)byte) && byte != '"' && byte != '\'';
    }
    if (is_plain) {
        buffer_append(line, word);
    } else {
        words_append_quoted(line, word);
    }
}

bool words_take_line(struct slice *text, struct slice *line) {
    if (text->length == 0) {
        return false;
    }
    size_t end = 0;
    while (end < text->length && text->data[end] != '\n' && text->data[end] != '\r') {
        end++;
    }
    *line = slice_of(text->data, end);
    end += end < text->length && text->data[end] == '\r';
    end += end < text->length && text->data[end] == '\n';
    *text = slice_skip(*text, end);
    return true;
}

bool words_line_is_blank(struct slice line) {
    line = skip_spaces(line);
    return line.length == 0 || line.data[0] == '#';
}
