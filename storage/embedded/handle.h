// An open store as the host holds it.
#pragma once

#include <sys/types.h>

#include "storage/embedded/keeper.h"
#include "storage/embedded/options.h"

struct holdfast_store {
    struct holdfast_options options;
    struct logger logger;
    pid_t process; // that opened it
    struct keeper keeper;
    size_t session_count; // under the keeper's lock
};

// Whether this process may use the store. If not, it reports HOLDFAST_MISUSE.
bool handle_is_usable(const holdfast_store *store);
// Reports why the keeper has failed.
holdfast_status handle_report_failure(const holdfast_store *store);
