#include "tools/arguments/timestamp.h"

#include <ctype.h>
#include <time.h>

#include "engine/base/number.h"

enum {
    MAX_SECONDS_DIGITS = 11,
    MAX_MILLISECONDS_DIGITS = 14,
};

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

static bool take_clock(const char **text, struct tm *parts, int64_t *milliseconds) {
    return take_digits(text, 2, 23, &parts->tm_hour) && take(text, ":") &&
           take_digits(text, 2, 59, &parts->tm_min) &&
           (!take(text, ":") ||
            (take_digits(text, 2, 59, &parts->tm_sec) && take_fraction(text, milliseconds)));
}

static bool parse_calendar(const char *text, int64_t *time) {
    struct tm parts = {.tm_isdst = -1};
    int offset = 0;
    if (!take_digits(&text, 4, 9999, &parts.tm_year) || !take(&text, "-") ||
        !take_digits(&text, 2, 12, &parts.tm_mon) || !take(&text, "-") ||
        !take_digits(&text, 2, 31, &parts.tm_mday) ||
        (*text != '\0' && !(take(&text, "Tt ") && take_clock(&text, &parts, time)))) {
        return false;
    }
    bool has_zone = *text != '\0';
    if (has_zone && (!take_zone(&text, &offset) || *text != '\0')) {
        return false;
    }
    parts.tm_year -= 1900;
    parts.tm_mon--;
    struct tm typed = parts;
    *time += (int64_t)(has_zone ? timegm(&parts) - offset : mktime(&parts)) * 1000;
    // A day or an hour that does not exist has been moved to one that does.
    return *time >= 0 && parts.tm_mon == typed.tm_mon && parts.tm_mday == typed.tm_mday &&
           parts.tm_hour == typed.tm_hour;
}

bool timestamp_parse(const char *text, int64_t *time) {
    size_t digits = strspn(text, "0123456789");
    const char *rest = text + digits;
    uint64_t number = 0;
    *time = 0;
    if (*rest == '-') {
        return parse_calendar(text, time);
    }
    if (digits > MAX_MILLISECONDS_DIGITS ||
        !number_parse_unsigned(slice_of(text, digits), &number)) {
        return false;
    }
    bool is_seconds = digits <= MAX_SECONDS_DIGITS;
    *time = (int64_t)number * (is_seconds ? 1000 : 1);
    return (!is_seconds || take_fraction(&rest, time)) && *rest == '\0';
}
