// The first line of a script, "#!lua flags=a,b", and of a function library, "#!lua name=x".
// The messages of errors are whole replies, with their code.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "engine/base/slice.h"

#define MESSAGE_INVALID_NAME                                                                       \
    "ERR Library names can only contain letters, numbers, or underscores(_) and must be at least " \
    "one character long"

enum script_flag {
    SCRIPT_NO_WRITES = 1 << 0,
    SCRIPT_ALLOW_OOM = 1 << 1,
    SCRIPT_ALLOW_STALE = 1 << 2,
    SCRIPT_NO_CLUSTER = 1 << 3,
    SCRIPT_ALLOW_CROSS_SLOT_KEYS = 1 << 4,
    // A script without the line. What it may do is decided for each command that it calls.
    SCRIPT_UNDECLARED = 1 << 5,
};

enum {
    SCRIPT_NAMED_FLAGS = 5
};

// By the number of their bit.
extern const char *const script_flag_names[SCRIPT_NAMED_FLAGS];
// 0 for an unknown name.
uint32_t script_flag_find(struct slice name);

// The slices point into the source.
struct shebang {
    uint32_t flags;    // of a script
    struct slice name; // of a library
    struct slice body; // starts with the line break, so that line numbers are the source's
};

bool shebang_parse_script(struct slice source, struct shebang *shebang, struct error *error);
bool shebang_parse_library(struct slice source, struct shebang *shebang, struct error *error);
// Empty if the line is not valid.
struct slice shebang_library_name(struct slice source);

// For libraries and functions.
bool script_name_is_valid(struct slice name);
