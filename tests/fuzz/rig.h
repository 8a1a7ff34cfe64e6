// An engine for a target to run commands in, and a second one that replays their effects with other
// encodings. There is one rig, which every input finds empty.
#pragma once

#include "engine/engine.h"

// With `compact` false, the first engine gives up its packed encodings after a few elements.
struct engine *rig_start(bool compact);
// Requires that both engines hold the same data, and that every value survives being encoded.
void rig_finish(void);

// The reply is valid until the next command.
struct slice rig_run(size_t count, const struct slice *arguments);
#define RIG_RUN(...)                                                                               \
    rig_run(sizeof((struct slice[]){__VA_ARGS__}) / sizeof(struct slice),                          \
            (struct slice[]){__VA_ARGS__})
// Runs each line as an inline command.
void rig_run_lines(struct slice text);

// Requires that the value's RDB form is accepted, and decodes to the same value.
void rig_check_encoding(const struct entry *entry);
