#include "net/config/comment.h"

#include <ctype.h>

#include "engine/base/memory.h"
#include "net/config/words.h"

enum {
    LONGEST_WORD_OF_PROSE = 24, // a longer one after "#" is more likely a hash
    SHORTEST_PIECE_OF_HASH = 6,
};

// Takes the next word off the front of a text, as it is written.
typedef bool take_function(struct slice *text, struct slice *word);

static bool looks_like_hash(struct slice text) {
    size_t hex_digits = 0;
    for (size_t index = 0; index < text.length; index++) {
        hex_digits += isxdigit((unsigned char)text.data[index]) != 0;
    }
    return (hex_digits == text.length && hex_digits >= SHORTEST_PIECE_OF_HASH) ||
           (text.length > LONGEST_WORD_OF_PROSE && hex_digits > text.length / 2);
}

static bool looks_like_rule(struct slice word) {
    static const char *const keywords[] = {
        "on",      "off",         "nopass",      "reset",      "resetpass",     "resetkeys",
        "allkeys", "allchannels", "allcommands", "nocommands", "resetchannels", "clearselectors"};
    for (size_t index = 0; index < COUNT_OF(keywords); index++) {
        if (slice_is(word, keywords[index])) {
            return true;
        }
    }
    return word.length > 1 && strchr("+-~%&><!(\"'", word.data[0]) != NULL;
}

// `word` starts with "#".
static bool may_be_meant_as_rule(struct slice word, struct slice rest) {
    if (word.length == 1 || word.data[1] == '#') {
        return false;
    }
    bool may_be = looks_like_hash(slice_skip(word, 1));
    while (!may_be && words_take_plain(&rest, &word) && !slice_is(word, "#")) {
        may_be = looks_like_rule(word);
    }
    return may_be;
}

// The name of the line's directive decides, in whatever quotes it stands.
static bool is_named(struct slice first_word, const char *name) {
    struct words words = {0};
    bool is_equal = words_split(&words, first_word) && slice_is(words.list.items[0], name);
    words_release(&words);
    return is_equal;
}

static struct commented_line split(struct slice line, take_function *take) {
    struct slice rest = line;
    struct slice name;
    struct slice word;
    if (!take(&rest, &name)) {
        return (struct commented_line){.content = line};
    }
    bool has_rules = is_named(name, "user");
    size_t needed = is_named(name, "rename-command") ? 2 : 1;
    for (size_t values = 0; words_take_plain(&(struct slice){rest.data, rest.length}, &word);
         values++) {
        size_t start = (size_t)(word.data - line.data);
        if (values >= needed && word.data[0] == '#' &&
            !(has_rules && may_be_meant_as_rule(word, slice_skip(line, start + word.length)))) {
            return (struct commented_line){slice_of(line.data, start), slice_skip(line, start)};
        }
        if (!take(&rest, &word)) {
            break;
        }
    }
    return (struct commented_line){.content = line};
}

struct commented_line comment_split_setting(struct slice line) {
    return split(line, words_take_written);
}

struct commented_line comment_split_acl(struct slice line) {
    return split(line, words_take_plain);
}
