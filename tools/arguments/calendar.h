// Splits a date and a time of day, as people and other programs write them, into their parts. The
// parts may come in any order, but each only once.
//
//   dates    2025-03-01   2025/3/1   20250301   1.3.2025   1 Mar 2025   March 1st, 2025
//            01/Mar/2025   today   yesterday   tomorrow   25/3/2025, if only one order is possible
//   times    12:00   12:00:07.250   T120007   9:30 pm   9am   noon   midnight
//   zones    Z   UTC   GMT   +01   +0100   +01:00   UTC+1   the local zone's own abbreviations
#pragma once

#include <stdbool.h>

enum {
    CALENDAR_ABSENT = -1
};

// A number that the text lacks is CALENDAR_ABSENT. Whether the day exists has not been checked.
struct calendar_parts {
    int year;
    int month; // from 1
    int day;
    int weekday; // 0 for Sunday
    int hour;
    int minute; // this and the next two are 0 if they are absent
    int second;
    int millisecond;
    bool has_day_word;
    int days_ahead; // of "yesterday" and its like
    bool has_offset;
    int offset;    // in seconds east of UTC
    int is_summer; // what an abbreviation of the local zone says, as for mktime
};

// Returns NULL, or the cause of the failure.
const char *calendar_split(const char *text, struct calendar_parts *parts);

// Whether the text starts with 8, 12 or 14 digits that are meant as a date of 1970 to 2099.
bool calendar_starts_compact(const char *text);
// Takes ".250" or ",250" from the front, if it is there, as milliseconds. What is finer is dropped.
int calendar_take_fraction(const char **text);
