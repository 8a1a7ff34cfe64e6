// Runs the commands of a patch on one value, in an engine of its own.
//
//   commands = for each: the time of its unit (8) | the command in RESP
//
// Each command names one key, and is run on the value whatever that name is: the key may have been
// renamed since. None deletes the key or changes its expiry.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/resp.h"
#include "engine/session.h"
#include "engine/types/entry.h"

enum {
    PATCH_TIME_SIZE = 8
};

// The index of the key among the arguments, or 0 if such a command cannot be in a patch.
size_t patch_key_index(const struct command_row *row, size_t count);
// The type of the key that such a command works on.
enum value_type patch_value_type(const struct command_row *row);
// Writes PATCH_TIME_SIZE bytes more than the command has.
void patch_encode_command(int64_t time, struct slice command, char *bytes);

// Zeroed, it is ready. It must not move.
struct patcher {
    struct session session; // its engine is made at the first need
    struct argument_list arguments;
};

void patcher_release(struct patcher *patcher);
// `*entry` is NULL for a missing key, before and after, and is the caller's also after a failure.
bool patcher_apply(struct patcher *patcher, const struct encoding_rules *rules, struct slice key,
                   struct slice commands, struct entry **entry, struct error *error);
