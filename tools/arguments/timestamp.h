// Times as people type them.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// Gives Unix milliseconds. It takes
//
//   2025-03-01[T12:00[:00[.250]][Z|+01|+0100|+01:00]]   local time without a zone; a space may
//                                                       stand for the T
//   1740830400[.250]                                    Unix seconds
//   1740830400250                                       Unix milliseconds, from 12 digits on
bool timestamp_parse(const char *text, int64_t *time);
