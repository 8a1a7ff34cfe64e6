// A syntax line is a sequence of items. An item is a word, "[optional]" or "<required>". Inside
// brackets "|" parts alternatives, and a final "..." repeats the sequence. A word in capitals is
// typed as it stands.
#include "net/commands/syntax.h"

#include <ctype.h>

enum argument_flag {
    OPTIONAL = 1,
    MULTIPLE = 2,
};

static struct slice trim(struct slice text) {
    while (text.length > 0 && text.data[0] == ' ') {
        text = slice_skip(text, 1);
    }
    while (text.length > 0 && text.data[text.length - 1] == ' ') {
        text.length--;
    }
    return text;
}

// Takes what stands before the next `separator` that is outside brackets.
static struct slice take_part(struct slice *text, char separator) {
    size_t length = 0;
    for (int depth = 0; length < text->length && (depth > 0 || text->data[length] != separator);
         length++) {
        char letter = text->data[length];
        depth += (letter == '[' || letter == '<') - (letter == ']' || letter == '>');
    }
    struct slice part = slice_of(text->data, length);
    *text = trim(slice_skip(*text, length + (length < text->length)));
    return trim(part);
}

static bool has_several_parts(struct slice text, char separator) {
    take_part(&text, separator);
    return text.length > 0;
}

static bool take_suffix(struct slice *text, struct slice suffix) {
    bool is_there = text->length >= suffix.length &&
                    slice_equal(slice_skip(*text, text->length - suffix.length), suffix);
    text->length -= is_there ? suffix.length : 0;
    return is_there;
}

// The caller adds `more` pairs.
static void begin_argument(struct reply *reply, struct slice name, const char *type, unsigned flags,
                           size_t more) {
    reply_map(reply, 2 + (flags != 0) + more);
    reply_text(reply, "name");
    reply_bulk(reply, name);
    reply_text(reply, "type");
    reply_text(reply, type);
    if (flags != 0) {
        reply_text(reply, "flags");
        reply_set(reply, (size_t)__builtin_popcount(flags));
    }
    if ((flags & OPTIONAL) != 0) {
        reply_status(reply, "optional");
    }
    if ((flags & MULTIPLE) != 0) {
        reply_status(reply, "multiple");
    }
}

static void reply_argument(struct reply *reply, struct slice text, unsigned flags);

// "a b [a b ...]" is the same as "<a b ...>". Takes the first two parts if they have that form.
static bool take_repetition(struct slice *text, struct slice *repeated) {
    const char *bracket = memchr(text->data, '[', text->length);
    if (bracket == NULL || bracket == text->data) {
        return false;
    }
    *repeated = trim(slice_of(text->data, (size_t)(bracket - text->data)));
    struct slice rest = slice_skip(*text, (size_t)(bracket - text->data));
    struct slice next = slice_skip(take_part(&rest, ' '), 1);
    if (!take_suffix(&next, SLICE(" ...]")) || !slice_equal(next, *repeated)) {
        return false;
    }
    *text = rest;
    return true;
}

static void reply_parts(struct reply *reply, struct slice text, char separator) {
    size_t mark = reply_mark(reply);
    size_t count = 0;
    for (struct slice repeated; text.length > 0; count++) {
        if (separator == ' ' && take_repetition(&text, &repeated)) {
            reply_argument(reply, repeated, MULTIPLE);
        } else {
            reply_argument(reply, take_part(&text, separator), 0);
        }
    }
    reply_finish_array(reply, mark, count);
}

static void reply_argument(struct reply *reply, struct slice text, unsigned flags) {
    flags |= take_suffix(&text, SLICE(" ...")) ? MULTIPLE : 0;
    bool is_choice = has_several_parts(text, '|');
    if (is_choice || has_several_parts(text, ' ')) {
        begin_argument(reply, is_choice ? SLICE("choice") : SLICE("group"),
                       is_choice ? "oneof" : "block", flags, 1);
        reply_text(reply, "arguments");
        reply_parts(reply, text, is_choice ? '|' : ' ');
    } else if (text.length > 2 && (text.data[0] == '[' || text.data[0] == '<')) {
        reply_argument(reply, trim(slice_of(text.data + 1, text.length - 2)),
                       flags | (text.data[0] == '[' ? OPTIONAL : 0));
    } else if (text.length > 0 && !islower((unsigned char)text.data[0])) {
        begin_argument(reply, text, "pure-token", flags, 1);
        reply_text(reply, "token");
        reply_bulk(reply, text);
    } else {
        begin_argument(reply, text, slice_is(text, "key") ? "key" : "string", flags, 0);
    }
}

void reply_syntax(struct reply *reply, const char *syntax) {
    reply_parts(reply, slice_of_text(syntax), ' ');
}
