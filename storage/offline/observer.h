// Whoever waits for a piece of offline work: hears how it goes, and may cancel it.
#pragma once

#include <stdint.h>

#include "storage/system/logger.h"
#include "storage/system/worker.h"

struct observer {
    struct logger logger;
    const struct worker *worker; // for worker_may_go_on
    // Called often. `total` is 0 if it is unknown.
    void (*progress)(const char *activity, uint64_t done, uint64_t total);
    // Called once, before a long step that cannot tell how far it is.
    void (*announce)(const char *activity);
};
