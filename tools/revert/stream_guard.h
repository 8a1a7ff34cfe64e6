// WATCH does not notice XSETID, nor a change of a stream's groups, such as XACK. So a script takes
// a mark of those parts before the stream is read, and makes the change only if the mark still
// holds.
#pragma once

#include "engine/base/buffer.h"

struct stream_mark {
    char digits[40];
};

// The answer is a string of that length, also if the key is no stream.
void stream_guard_ask(struct buffer *requests, struct slice key);
// `command` has the key as its first argument, and up to 6 words. The answer is the command's, or
// null.
void stream_guard_run(struct buffer *requests, const struct stream_mark *mark, size_t count,
                      const struct slice *command);
