// A failure that is tried again and again. It is told at first, and then once a minute.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "storage/system/logger.h"

// Zeroed, all is well.
struct trouble {
    int64_t count;
    int64_t told_time; // steady milliseconds, or 0
};

void trouble_note(struct trouble *trouble, const struct logger *logger, const struct error *error);
