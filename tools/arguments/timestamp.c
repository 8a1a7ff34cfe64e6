#include "tools/arguments/timestamp.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/base/quantity.h"
#include "tools/arguments/calendar.h"

#define DIGITS "0123456789"

enum {
    MAX_SECONDS_DIGITS = 11,
    MAX_MILLISECONDS_DIGITS = 14,
    DATE_AND_HOUR_DIGITS = 10,
};

// In 2001, years before anyone wrote an RDB file.
#define EARLIEST_LIKELY_TIME INT64_C(1000000000000)

static bool fail(struct timestamp *timestamp, const char *cause) {
    timestamp->remark = cause;
    return false;
}

// ---- A date ----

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

// What the text lacks of a date comes from today's, in the text's zone.
static struct tm complete(const struct calendar_parts *parts, int64_t now) {
    time_t seconds = now / 1000 + parts->offset;
    struct tm date = {0};
    (void)(parts->has_offset ? gmtime_r(&seconds, &date) : localtime_r(&seconds, &date));
    if (parts->month == CALENDAR_ABSENT) {
        date.tm_mday += parts->days_ahead;
        (void)timegm(&date); // into the month that has that day
    } else {
        int month = parts->month - 1;
        bool is_ahead = month > date.tm_mon || (month == date.tm_mon && parts->day > date.tm_mday);
        date.tm_year =
            parts->year != CALENDAR_ABSENT ? parts->year - 1900 : date.tm_year - is_ahead;
        date.tm_mon = month;
        date.tm_mday = parts->day;
    }
    date.tm_hour = parts->hour != CALENDAR_ABSENT ? parts->hour : 0;
    date.tm_min = parts->minute;
    date.tm_sec = parts->second;
    return date;
}

static bool check_day(const struct calendar_parts *parts, struct tm date,
                      struct timestamp *timestamp) {
    time_t seconds = 0;
    if (parts->days_ahead != 0 && parts->hour == CALENDAR_ABSENT) {
        return fail(timestamp, "that is a whole day, so add the time, as in \"yesterday 14:03\"");
    }
    if (!to_seconds(date, false, 0, &seconds) || gmtime_r(&seconds, &date) == NULL) {
        return fail(timestamp, "there is no such day");
    }
    return parts->weekday == CALENDAR_ABSENT || parts->weekday == date.tm_wday ||
           fail(timestamp, parts->day != CALENDAR_ABSENT ? "that date is another day of the week"
                                                         : "a day of the week needs its date");
}

static bool parse_date(const char *text, int64_t now, struct timestamp *timestamp) {
    struct calendar_parts parts;
    const char *cause = calendar_split(text, &parts);
    if (cause != NULL) {
        return fail(timestamp, cause);
    }
    struct tm date = complete(&parts, now);
    time_t seconds = 0;
    if (!check_day(&parts, date, timestamp)) {
        return false;
    }
    bool has_season = parts.is_summer != CALENDAR_ABSENT;
    if (!to_seconds(date, !parts.has_offset, parts.is_summer, &seconds)) {
        return fail(timestamp, has_season ? "the local clocks are not in that zone then"
                                          : "the local clocks skip that time");
    }
    if (!parts.has_offset && !has_season && comes_twice(date)) {
        timestamp->remark = "the local clocks show that time twice, so add a zone to be sure";
    }
    timestamp->time = ((int64_t)seconds - parts.offset) * 1000 + parts.millisecond;
    if (parts.month == CALENDAR_ABSENT && !parts.has_day_word && timestamp->time > now) {
        timestamp->remark = "that is later today; for the day before, put \"yesterday\" in front";
    }
    return true;
}

// ---- A number ----

static bool is_date_and_hour(const char *digits) {
    char with_minutes[] = "yyyymmddhh00";
    struct timestamp date = {0};
    memcpy(with_minutes, digits, DATE_AND_HOUR_DIGITS);
    return calendar_starts_compact(with_minutes) && parse_date(with_minutes, 0, &date);
}

static bool is_number(const char *text) {
    const char *rest = text + strspn(text, DIGITS);
    bool has_digits = rest > text;
    (void)calendar_take_fraction(&rest);
    return has_digits && *rest == '\0';
}

static bool parse_unix_time(const char *text, struct timestamp *timestamp) {
    size_t digits = strspn(text, DIGITS);
    const char *fraction = text + digits;
    bool is_seconds = digits <= MAX_SECONDS_DIGITS;
    uint64_t number = 0;
    if (digits > MAX_MILLISECONDS_DIGITS ||
        !number_parse_unsigned(slice_of(text, digits), &number)) {
        return fail(timestamp, "it has too many digits for Unix seconds or milliseconds");
    }
    timestamp->may_be_date =
        digits == DATE_AND_HOUR_DIGITS && *fraction == '\0' && is_date_and_hour(text);
    timestamp->time =
        is_seconds ? (int64_t)number * 1000 + calendar_take_fraction(&fraction) : (int64_t)number;
    if (timestamp->may_be_date) {
        timestamp->remark = "ten digits are Unix seconds; for a date, add the minutes";
    } else if (number > 0 && timestamp->time < EARLIEST_LIKELY_TIME) {
        timestamp->remark = is_seconds ? "such a number counts seconds from 1970"
                                       : "such a number counts milliseconds from 1970";
    }
    return true;
}

// ---- A distance from now ----

static bool take_prefix(struct slice *text, const char *prefix) {
    size_t length = strlen(prefix);
    bool found = text->length >= length && slice_is(slice_of(text->data, length), prefix);
    *text = slice_skip(*text, found ? length : 0);
    return found;
}

static bool take_suffix(struct slice *text, const char *suffix) {
    size_t length = strlen(suffix);
    bool found =
        text->length >= length && slice_is(slice_skip(*text, text->length - length), suffix);
    text->length -= found ? length : 0;
    return found;
}

// Strips the words that say which way a span counts, and returns its sign, or 0 without any.
static int take_direction(struct slice *text) {
    (void)(take_prefix(text, "now ") || take_prefix(text, "now"));
    if (take_prefix(text, "- ") || take_prefix(text, "-") || take_suffix(text, " ago")) {
        return -1;
    }
    return take_prefix(text, "+ ") || take_prefix(text, "+") || take_prefix(text, "in ") ||
           take_suffix(text, " from now");
}

// A bare number is no span here, as nothing tells its unit.
static bool parse_span(struct slice text, int64_t *milliseconds) {
    struct buffer span = {0};
    struct error ignored;
    if (take_prefix(&text, "a ") || take_prefix(&text, "an ")) {
        buffer_append(&span, SLICE("1 "));
    }
    buffer_append(&span, text);
    bool ok = text.length > 0 && isalpha((unsigned char)text.data[text.length - 1]) &&
              quantity_parse_span(buffer_slice(&span), SPAN_MILLISECOND, milliseconds, &ignored);
    buffer_release(&span);
    return ok;
}

// ---- The whole ----

// Leaves one plain space between words. Text that was copied from a page may have others, and a
// true minus sign.
static void tidy(const char *text, struct buffer *tidied) {
    static const char *const spaces[] = {" ", "\t", "\r", "\n", "\xc2\xa0", "\xe2\x80\xaf"};
    bool has_gap = false;
    for (struct slice rest = slice_of_text(text); rest.length > 0;) {
        bool is_space = false;
        for (size_t index = 0; index < COUNT_OF(spaces); index++) {
            is_space |= take_prefix(&rest, spaces[index]);
        }
        if (!is_space) {
            bool is_minus = take_prefix(&rest, "\xe2\x88\x92");
            buffer_printf(tidied, "%s%c", has_gap && tidied->length > 0 ? " " : "",
                          is_minus ? '-' : rest.data[0]);
            rest = slice_skip(rest, !is_minus);
        }
        has_gap = is_space;
    }
}

// As Unix times, the digits that are taken for a date would lie before 1977 or after 2590.
static bool parse_tidy(const char *text, int64_t now, struct timestamp *timestamp) {
    struct slice span = slice_of_text(text);
    int sign = take_direction(&span);
    int64_t distance = 0;
    bool is_marked = text[0] == '@';
    if (is_number(text + is_marked) && (is_marked || !calendar_starts_compact(text))) {
        return parse_unix_time(text + is_marked, timestamp);
    }
    if (sign != 0 || strcasecmp(text, "now") == 0) {
        bool ok =
            sign == 0 || parse_span(span, &distance) ||
            fail(timestamp,
                 "a distance from now needs a number and a unit from ms to weeks, as in -1h30m");
        timestamp->time = now + sign * distance;
        return ok;
    }
    if (parse_span(span, &distance)) {
        return fail(timestamp,
                    "that span could count back or ahead, so write it like -10m or +10m");
    }
    return parse_date(text, now, timestamp);
}

bool timestamp_parse(const char *text, int64_t now, struct timestamp *timestamp) {
    struct buffer tidied = {0};
    *timestamp = (struct timestamp){0};
    tidy(text, &tidied);
    bool ok = parse_tidy(buffer_slice(&tidied).data, now, timestamp) &&
              (timestamp->time >= 0 || fail(timestamp, "it is before 1970"));
    buffer_release(&tidied);
    return ok;
}
