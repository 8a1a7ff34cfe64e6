// The verbs of the `holdfast` program. Each is defined in the file of its name.
#pragma once

#include "tools/arguments/options.h"

enum exit_status {
    EXIT_SOUND = 0,
    EXIT_DAMAGED = 1,  // also for "different" and "not found"
    EXIT_UNUSABLE = 2, // wrong use, or a source that cannot be read
};

struct verb {
    const char *name;
    const char *operands; // one word for each
    const char *summary;
    const char *details;
    const char *examples;
    option_set options;
    enum exit_status (*run)(const struct invocation *invocation);
};

// Prints the error, and returns the status that goes with it.
enum exit_status verb_fail(const struct error *error);
// The same, and for damage says how to look into `source`.
enum exit_status verb_fail_reading(const char *source, struct error *error);

extern const struct verb info_verb;
extern const struct verb check_verb;
extern const struct verb dump_verb;
extern const struct verb get_verb;
extern const struct verb memory_verb;
extern const struct verb log_verb;
extern const struct verb diff_verb;
extern const struct verb convert_verb;
extern const struct verb backup_verb;
extern const struct verb archive_verb;
extern const struct verb restore_verb;
extern const struct verb revert_verb;
extern const struct verb repair_verb;
