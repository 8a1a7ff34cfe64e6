// What happens to sound data that the target cannot hold: the work stops, or it goes on without it
// and says so.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "storage/system/logger.h"

struct omissions {
    bool allowed;
    const char *switch_name; // how the user allows them, or NULL
    struct logger logger;
    uint64_t count;
};

// Whether the work may go on after this error. Only ERROR_UNSUPPORTED can be allowed.
bool omissions_accept(struct omissions *omissions, struct error *error);
// The same for a command of an AOF, whose absence can change other keys than its own.
bool omissions_accept_command(struct omissions *omissions, bool is_unknown, struct error *error);
// And for one that has run, with a result that may not be Redis's.
bool omissions_accept_guess(struct omissions *omissions, struct error *error);
