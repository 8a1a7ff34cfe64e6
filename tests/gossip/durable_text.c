#include "tests/gossip/durable_text.h"

#include <assert.h>
#include <stdlib.h>

#include "net/gossip/describe.h"

enum {
    WORD_FLAGS = 2,
    WORD_PRIMARY = 3,
    WORD_PING = 4,
    WORD_EPOCH = 6,
    WORD_LINK = 7,
};

static struct slice take(struct slice *rest, char separator) {
    const char *found = memchr(rest->data, separator, rest->length);
    struct slice taken =
        slice_of(rest->data, found != NULL ? (size_t)(found - rest->data) : rest->length);
    *rest = slice_skip(*rest, taken.length + (found != NULL));
    return taken;
}

static void add_flags(struct slice flags, struct buffer *kept) {
    while (flags.length > 0) {
        struct slice flag = take(&flags, ',');
        if (!slice_is(flag, "fail?") && !slice_is(flag, "noflags")) {
            buffer_append(kept, flag);
        }
    }
}

static void add_line(struct slice line, struct buffer *kept) {
    bool is_node = !slice_starts_with(line, SLICE("vars "));
    bool has_own_epoch = false;
    for (size_t index = 0; line.length > 0; index++) {
        struct slice word = take(&line, ' ');
        has_own_epoch |= index == WORD_PRIMARY && slice_is(word, "-");
        if (is_node && index == WORD_FLAGS) {
            add_flags(word, kept);
        } else if (!is_node || index < WORD_PING || index > WORD_LINK ||
                   (index == WORD_EPOCH && has_own_epoch)) {
            buffer_append(kept, word);
        }
        buffer_append_byte(kept, ' ');
    }
}

static struct buffer durable_part(struct slice text) {
    struct buffer kept = {0};
    while (text.length > 0) {
        add_line(take(&text, '\n'), &kept);
    }
    return kept;
}

bool durable_text_matches(const struct gossip *gossip, struct slice saved) {
    struct buffer text = {0};
    gossip_describe_saved(gossip, &text);
    struct buffer now = durable_part(buffer_slice(&text));
    struct buffer then = durable_part(saved);
    bool matches = slice_equal(buffer_slice(&now), buffer_slice(&then));
    buffer_release(&text);
    buffer_release(&now);
    buffer_release(&then);
    return matches;
}

uint64_t durable_text_variable(struct slice saved, const char *name) {
    const char *line = memrchr(saved.data, '\n', saved.length - 1);
    assert(line != NULL);
    const char *found =
        memmem(line, (size_t)(saved.data + saved.length - line), name, strlen(name));
    assert(found != NULL);
    return strtoull(found + strlen(name), NULL, 10); // the text ends in a newline
}
