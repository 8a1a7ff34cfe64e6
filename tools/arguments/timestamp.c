#include "tools/arguments/timestamp.h"

#include <ctype.h>
#include <time.h>

#include "engine/base/number.h"

enum {
    MAX_SECONDS_DIGITS = 11,
    MAX_MILLISECONDS_DIGITS = 14,
    DATE_DIGITS = 8,
    DATE_AND_HOUR_DIGITS = 10,
    DATE_AND_MINUTE_DIGITS = 12,
    DATE_AND_SECOND_DIGITS = 14,
};

// In 2001, years before anyone wrote an RDB file.
#define EARLIEST_LIKELY_TIME INT64_C(1000000000000)

static bool take(const char **text, const char *one_of) {
    bool found = **text != '\0' && strchr(one_of, **text) != NULL;
    *text += found;
    return found;
}

static bool take_digits(const char **text, int count, int highest, int *value) {
    for (*value = 0; count > 0 && isdigit((unsigned char)**text); count--) {
        *value = *value * 10 + (*(*text)++ - '0');
    }
    return count == 0 && *value <= highest;
}

// What is finer than a millisecond is dropped.
static bool take_fraction(const char **text, int64_t *milliseconds) {
    if (!take(text, ".,")) {
        return true;
    }
    const char *start = *text;
    for (int weight = 100; isdigit((unsigned char)**text); weight /= 10) {
        *milliseconds += (*(*text)++ - '0') * weight;
    }
    return *text > start;
}

static bool take_zone(const char **text, int *offset) {
    int sign = **text == '-' ? -1 : 1;
    int hours = 0;
    int minutes = 0;
    if (take(text, "Zz")) {
        return true;
    }
    bool ok = take(text, "+-") && take_digits(text, 2, 23, &hours);
    if (ok && (take(text, ":") || **text != '\0')) {
        ok = take_digits(text, 2, 59, &minutes);
    }
    *offset = sign * (hours * 3600 + minutes * 60);
    return ok;
}

// The compact form has no dashes and no colons.
static bool take_date(const char **text, bool is_compact, struct tm *parts) {
    bool ok = take_digits(text, 4, 9999, &parts->tm_year) && (is_compact || take(text, "-")) &&
              take_digits(text, 2, 12, &parts->tm_mon) && (is_compact || take(text, "-")) &&
              take_digits(text, 2, 31, &parts->tm_mday);
    parts->tm_year -= 1900;
    parts->tm_mon--;
    return ok;
}

static bool take_clock(const char **text, bool is_compact, struct tm *parts,
                       int64_t *milliseconds) {
    if (!take_digits(text, 2, 23, &parts->tm_hour) || !(is_compact || take(text, ":")) ||
        !take_digits(text, 2, 59, &parts->tm_min)) {
        return false;
    }
    bool has_seconds = is_compact ? isdigit((unsigned char)**text) : take(text, ":");
    return !has_seconds ||
           (take_digits(text, 2, 59, &parts->tm_sec) && take_fraction(text, milliseconds));
}

static bool fail(struct timestamp *timestamp, const char *cause) {
    timestamp->remark = cause;
    return false;
}

// A day or a time of day that does not exist is moved to one that does, which shows.
static bool to_seconds(struct tm typed, bool is_local, int is_summer, time_t *seconds) {
    struct tm parts = typed;
    parts.tm_isdst = is_summer;
    *seconds = is_local ? mktime(&parts) : timegm(&parts);
    return parts.tm_mon == typed.tm_mon && parts.tm_mday == typed.tm_mday &&
           parts.tm_hour == typed.tm_hour && parts.tm_min == typed.tm_min;
}

static bool comes_twice(struct tm local) {
    time_t winter = 0;
    time_t summer = 0;
    return to_seconds(local, true, 0, &winter) && to_seconds(local, true, 1, &summer) &&
           winter != summer;
}

static bool parse_calendar(const char *text, bool is_compact, struct timestamp *timestamp) {
    struct tm parts = {0};
    int offset = 0;
    time_t seconds = 0;
    bool ok = take_date(&text, is_compact, &parts);
    if (ok && (take(&text, "Tt ") || (is_compact && isdigit((unsigned char)*text)))) {
        ok = take_clock(&text, is_compact, &parts, &timestamp->time);
    } else {
        ok = ok && *text == '\0';
    }
    bool is_local = *text == '\0';
    if (!ok || (!is_local && (!take_zone(&text, &offset) || *text != '\0'))) {
        return fail(timestamp, "it starts like a date, but is no valid date and time");
    }
    if (!to_seconds(parts, false, 0, &seconds)) {
        return fail(timestamp, "there is no such day");
    }
    if (is_local && !to_seconds(parts, true, -1, &seconds)) {
        return fail(timestamp, "the local clocks skip that time");
    }
    if (is_local && comes_twice(parts)) {
        timestamp->remark = "the local clocks show that time twice, so add a zone to be sure";
    }
    timestamp->time += ((int64_t)seconds - offset) * 1000;
    return timestamp->time >= 0 || fail(timestamp, "it is before 1970");
}

// A month of 00 is left out, as it belongs to a round number and not to a mistyped date.
static bool starts_like_date(const char *text) {
    int year = 0;
    int month = 0;
    return take_digits(&text, 4, 2099, &year) && year >= 1970 &&
           take_digits(&text, 2, 99, &month) && month > 0;
}

static bool is_date_and_hour(const char *text) {
    struct tm parts = {0};
    time_t seconds = 0;
    return starts_like_date(text) && take_date(&text, true, &parts) &&
           take_digits(&text, 2, 23, &parts.tm_hour) && *text == '\0' &&
           to_seconds(parts, false, 0, &seconds);
}

static bool parse_unix_time(const char *text, size_t digits, struct timestamp *timestamp) {
    const char *rest = text + digits;
    bool is_seconds = digits <= MAX_SECONDS_DIGITS;
    uint64_t number = 0;
    if (digits > MAX_MILLISECONDS_DIGITS) {
        return fail(timestamp, "it has too many digits for Unix seconds or milliseconds");
    }
    if (!number_parse_unsigned(slice_of(text, digits), &number) ||
        (is_seconds && !take_fraction(&rest, &timestamp->time)) || *rest != '\0') {
        return fail(timestamp, "it is neither a date nor a Unix time");
    }
    timestamp->time += (int64_t)number * (is_seconds ? 1000 : 1);
    timestamp->may_be_date = digits == DATE_AND_HOUR_DIGITS && is_date_and_hour(text);
    if (timestamp->may_be_date) {
        timestamp->remark = "ten digits are Unix seconds; for a date, add the minutes";
    } else if (number > 0 && timestamp->time < EARLIEST_LIKELY_TIME) {
        timestamp->remark = is_seconds ? "such a number counts seconds from 1970"
                                       : "such a number counts milliseconds from 1970";
    }
    return true;
}

// As Unix times, the digits that are taken for a date would lie before 1977 or after 2590.
bool timestamp_parse(const char *text, struct timestamp *timestamp) {
    size_t digits = strspn(text, "0123456789");
    bool is_compact = (digits == DATE_DIGITS || digits == DATE_AND_MINUTE_DIGITS ||
                       digits == DATE_AND_SECOND_DIGITS) &&
                      starts_like_date(text);
    *timestamp = (struct timestamp){0};
    return is_compact || (digits > 0 && text[digits] == '-')
               ? parse_calendar(text, is_compact, timestamp)
               : parse_unix_time(text, digits, timestamp);
}
