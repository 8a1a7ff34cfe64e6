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
//   what calendar.h lists           local time without a zone, today without a date, and without
//                                   a year the one that puts it in the last twelve months
//   [@]1740830400[.250]             Unix seconds
//   1740830400250                   Unix milliseconds, from 12 digits on
//   now, 10 minutes ago, -10m, now-1h30m, in 2 days, +7d
bool timestamp_parse(const char *text, int64_t now, struct timestamp *timestamp);
