// The clocks and the entropy that the engine does not reach for itself.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "engine/base/error.h"

int64_t clock_unix_microseconds(void);
int64_t clock_unix_milliseconds(void);
// These two never jump, so they measure durations.
int64_t clock_steady_microseconds(void);
int64_t clock_steady_milliseconds(void);
void clock_sleep_microseconds(int64_t duration);

// Unix milliseconds in ISO 8601, such as 2025-03-01T12:00:00.000Z.
struct time_text {
    char text[48];
};
struct time_text clock_format(int64_t time);

bool entropy_fill(void *bytes, size_t length, struct error *error);
// Writes `length` random lower-case hex digits, and no NUL.
bool entropy_fill_hex(char *digits, size_t length, struct error *error);
