// Times as people type them.
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct timestamp {
    int64_t time; // Unix milliseconds
    // After a failure, the cause. Otherwise NULL, or why the text may have been meant differently.
    const char *remark;
    bool may_be_date; // Unix seconds whose digits are also a date and an hour
};

// It takes
//
//   2025-03-01[T12:00[:00[.250]][Z|+01|+0100|+01:00]]   local time without a zone; a space may
//                                                       stand for the T
//   20250301[[T]1200[00[.250]][zone]]                   the same, for the years 1970 to 2099
//   1740830400[.250]                                    Unix seconds
//   1740830400250                                       Unix milliseconds, from 12 digits on
bool timestamp_parse(const char *text, struct timestamp *timestamp);
