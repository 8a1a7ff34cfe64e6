#include "tools/arguments/calendar.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>

#include "engine/base/memory.h"
#include "engine/base/slice.h"

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define NO_DATE "it is neither a date nor a Unix time"
#define INVALID_DATE "it starts like a date, but is no valid date and time"

enum {
    DATE_DIGITS = 8,
    DATE_AND_MINUTE_DIGITS = 12,
    DATE_AND_SECOND_DIGITS = 14,
    YEAR_DIGITS = 4,
    SHORTEST_NAME = 3,
};

struct scanner {
    const char *text; // what is left
    struct calendar_parts *parts;
    bool has_number_zone;
    bool has_half_day;
    const char *cause; // NULL for the general one
};

static bool is_digit(char letter) {
    return isdigit((unsigned char)letter) != 0;
}

static bool take(struct scanner *scanner, const char *one_of) {
    bool found = *scanner->text != '\0' && strchr(one_of, *scanner->text) != NULL;
    scanner->text += found;
    return found;
}

// Takes `least` to `most` digits.
static bool take_number(struct scanner *scanner, int least, int most, int highest, int *value) {
    int count = 0;
    for (*value = 0; count < most && is_digit(*scanner->text); count++) {
        *value = *value * 10 + (*scanner->text++ - '0');
    }
    return count >= least && *value <= highest;
}

static bool fail(struct scanner *scanner, const char *cause) {
    scanner->cause = cause;
    return false;
}

static bool set_once(int *part, int value) {
    bool is_first = *part == CALENDAR_ABSENT;
    *part = value;
    return is_first;
}

int calendar_take_fraction(const char **text) {
    int milliseconds = 0;
    if ((**text == '.' || **text == ',') && is_digit((*text)[1])) {
        (*text)++;
        for (int weight = 100; is_digit(**text); weight /= 10) {
            milliseconds += (*(*text)++ - '0') * weight;
        }
    }
    return milliseconds;
}

// A month of 00 is left out, as it belongs to a round number and not to a mistyped date.
bool calendar_starts_compact(const char *text) {
    struct scanner scanner = {.text = text};
    size_t digits = strspn(text, DIGITS);
    int year = 0;
    int month = 0;
    return (digits == DATE_DIGITS || digits == DATE_AND_MINUTE_DIGITS ||
            digits == DATE_AND_SECOND_DIGITS) &&
           take_number(&scanner, 4, 4, 2099, &year) && year >= 1970 &&
           take_number(&scanner, 2, 2, 99, &month) && month > 0;
}

// ---- Numbers ----

static bool set_date(struct scanner *scanner, int year, int month, int day) {
    struct calendar_parts *parts = scanner->parts;
    return set_once(&parts->year, year) && set_once(&parts->month, month) &&
           set_once(&parts->day, day) && month >= 1 && month <= 12 && day <= 31;
}

// The compact form has no colons.
static bool take_clock(struct scanner *scanner, bool is_compact) {
    struct calendar_parts *parts = scanner->parts;
    if (parts->hour != CALENDAR_ABSENT || !take_number(scanner, 1, 2, 23, &parts->hour) ||
        !(is_compact || take(scanner, ":")) || !take_number(scanner, 2, 2, 59, &parts->minute)) {
        return false;
    }
    if (is_compact ? is_digit(*scanner->text) : take(scanner, ":")) {
        if (!take_number(scanner, 2, 2, 59, &parts->second)) {
            return false;
        }
        parts->millisecond = calendar_take_fraction(&scanner->text);
    }
    return !is_digit(*scanner->text);
}

static bool take_compact_date(struct scanner *scanner) {
    int year = 0;
    int month = 0;
    int day = 0;
    return take_number(scanner, 4, 4, 9999, &year) && take_number(scanner, 2, 2, 99, &month) &&
           take_number(scanner, 2, 2, 99, &day) && set_date(scanner, year, month, day) &&
           (!is_digit(*scanner->text) || take_clock(scanner, true));
}

// With dots the day comes first wherever they are used. With slashes or dashes that depends on the
// country.
static bool take_numeric_date(struct scanner *scanner, size_t first_digits) {
    const char separator[] = {scanner->text[first_digits], '\0'};
    int first = 0;
    int second = 0;
    int third = 0;
    if (!take_number(scanner, 1, 4, 9999, &first) || !take(scanner, separator) ||
        !take_number(scanner, 1, 2, 99, &second) || !take(scanner, separator)) {
        return false;
    }
    size_t last_digits = strspn(scanner->text, DIGITS);
    if (last_digits > YEAR_DIGITS || !take_number(scanner, 1, 4, 9999, &third)) {
        return false;
    }
    if (first_digits == YEAR_DIGITS) {
        return set_date(scanner, first, second, third);
    }
    if (last_digits != YEAR_DIGITS) {
        return fail(scanner, "its year needs four digits");
    }
    if (separator[0] != '.' && first <= 12 && second <= 12 && first != second) {
        return fail(scanner, "either number could be the month, so write the year first");
    }
    return separator[0] == '.' || first > 12 ? set_date(scanner, third, second, first)
                                             : set_date(scanner, third, first, second);
}

static bool starts_with_word(const char *text, const char *word) {
    return slice_is(slice_of(text, strspn(text, LETTERS)), word);
}

// A year, a day of the month, or the hour of "9am".
static bool take_lone_number(struct scanner *scanner, size_t digits) {
    struct calendar_parts *parts = scanner->parts;
    int number = 0;
    if (!take_number(scanner, 1, 4, 9999, &number) || (digits > 2 && digits != YEAR_DIGITS)) {
        return false;
    }
    const char *next = scanner->text + strspn(scanner->text, " ");
    if (digits <= 2 && (starts_with_word(next, "am") || starts_with_word(next, "pm"))) {
        return set_once(&parts->hour, number);
    }
    if (digits <= 2 && parts->day != CALENDAR_ABSENT && parts->year == CALENDAR_ABSENT) {
        return fail(scanner, "its year needs four digits");
    }
    // What joins the parts of 01/Mar/2025:12:00 and 2025-Mar-01.
    if (parts->hour == CALENDAR_ABSENT) {
        (void)take(scanner, "-/.:");
    }
    return set_once(digits == YEAR_DIGITS ? &parts->year : &parts->day, number);
}

static bool take_digits(struct scanner *scanner) {
    const struct calendar_parts *parts = scanner->parts;
    size_t digits = strspn(scanner->text, DIGITS);
    const char *next = scanner->text + digits;
    if (calendar_starts_compact(scanner->text)) {
        return take_compact_date(scanner);
    }
    if (digits <= 2 && *next == ':') {
        return take_clock(scanner, false);
    }
    if (parts->year != CALENDAR_ABSENT && parts->day != CALENDAR_ABSENT) {
        return digits == 4 || digits == 6 ? take_clock(scanner, true)
                                          : take_lone_number(scanner, digits);
    }
    bool is_numeric_date = parts->month == CALENDAR_ABSENT && *next != '\0' &&
                           strchr("-/.", *next) != NULL && is_digit(next[1]);
    return is_numeric_date ? take_numeric_date(scanner, digits) : take_lone_number(scanner, digits);
}

static bool take_offset(struct scanner *scanner) {
    int sign = *scanner->text++ == '-' ? -1 : 1;
    size_t digits = strspn(scanner->text, DIGITS);
    int hours = 0;
    int minutes = 0;
    bool ok = !scanner->has_number_zone && digits != 3 && digits <= 4 &&
              take_number(scanner, 1, 2, 23, &hours) &&
              ((digits <= 2 && !take(scanner, ":")) || take_number(scanner, 2, 2, 59, &minutes));
    scanner->has_number_zone = scanner->parts->has_offset = true;
    scanner->parts->offset = sign * (hours * 3600 + minutes * 60);
    return ok;
}

// ---- Words ----

// The index of the name that `word` is, or is short for.
static int find_name(struct slice word, const char *const *names, int count) {
    for (int index = 0; index < count && word.length >= SHORTEST_NAME; index++) {
        if (strncasecmp(names[index], word.data, word.length) == 0) {
            return index;
        }
    }
    return CALENDAR_ABSENT;
}

static bool is_among(struct slice word, const char *const *words) {
    while (*words != NULL && !slice_is(word, *words)) {
        words++;
    }
    return *words != NULL;
}

static bool set_half_day(struct scanner *scanner, bool is_afternoon) {
    int *hour = &scanner->parts->hour;
    bool ok = !scanner->has_half_day && *hour >= 1 && *hour <= 12;
    scanner->has_half_day = true;
    *hour = *hour % 12 + (is_afternoon ? 12 : 0);
    return ok;
}

// The same letters stand for different zones in different places, such as CST and IST.
static bool set_zone(struct scanner *scanner, struct slice word) {
    struct calendar_parts *parts = scanner->parts;
    if (scanner->has_number_zone) {
        return true; // it only names the offset, as in "+0100 CET"
    }
    if (parts->has_offset || parts->is_summer != CALENDAR_ABSENT) {
        return false;
    }
    if (is_among(word, (const char *[]){"z", "ut", "utc", "gmt", NULL})) {
        parts->has_offset = true;
        return true;
    }
    tzset();
    if (slice_is(word, tzname[0]) || slice_is(word, tzname[1])) {
        parts->is_summer = !slice_is(word, tzname[0]);
        return true;
    }
    return parts->hour != CALENDAR_ABSENT &&
           fail(scanner, "a zone's letters mean different things in different places, so give UTC "
                         "or an offset such as +0100");
}

static bool take_word(struct scanner *scanner) {
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    static const char *const weekdays[] = {"sunday",   "monday", "tuesday", "wednesday",
                                           "thursday", "friday", "saturday"};
    static const char *const days[] = {"yesterday", "today", "tomorrow"};
    struct calendar_parts *parts = scanner->parts;
    struct slice word = slice_of(scanner->text, strspn(scanner->text, LETTERS));
    int month = find_name(word, months, COUNT_OF(months));
    int weekday = find_name(word, weekdays, COUNT_OF(weekdays));
    int day = find_name(word, days, COUNT_OF(days));
    scanner->text += word.length;
    if (month != CALENDAR_ABSENT) {
        (void)take(scanner, "-/.");
        return set_once(&parts->month, month + 1);
    }
    if (weekday != CALENDAR_ABSENT) {
        return set_once(&parts->weekday, weekday);
    }
    if (day != CALENDAR_ABSENT && !parts->has_day_word) {
        parts->days_ahead = day - 1;
        parts->has_day_word = true;
        return true;
    }
    if (slice_is(word, "am") || slice_is(word, "pm")) {
        return set_half_day(scanner, slice_is(word, "pm"));
    }
    if (slice_is(word, "noon") || slice_is(word, "midnight")) {
        return set_once(&parts->hour, slice_is(word, "noon") ? 12 : 0);
    }
    if (is_among(word, (const char *[]){"t", "at", "of", "st", "nd", "rd", "th", NULL})) {
        return *scanner->text != '\0' || parts->hour != CALENDAR_ABSENT || word.length > 1;
    }
    return word.length > 0 && word.length <= 5 && !slice_is(word, "ago") && set_zone(scanner, word);
}

// ---- The whole ----

// Such as "1234:M ", with which a line of the server's messages starts.
static const char *skip_process_mark(const char *text) {
    const char *rest = text + strspn(text, DIGITS);
    return rest > text && rest[0] == ':' && isupper((unsigned char)rest[1]) && rest[2] == ' '
               ? rest + 3
               : text;
}

// Without a time or a space before it, a dash is no sign: 2025-03-01-12:00.
static bool take_part(struct scanner *scanner, bool follows_space) {
    const struct calendar_parts *parts = scanner->parts;
    char first = *scanner->text;
    if (first == '+' || first == '-') {
        return (follows_space || parts->hour != CALENDAR_ABSENT || parts->has_offset) &&
               parts->is_summer == CALENDAR_ABSENT && take_offset(scanner);
    }
    return is_digit(first) ? take_digits(scanner) : take_word(scanner);
}

const char *calendar_split(const char *text, struct calendar_parts *parts) {
    struct scanner scanner = {.text = skip_process_mark(text), .parts = parts};
    *parts = (struct calendar_parts){
        .year = CALENDAR_ABSENT,
        .month = CALENDAR_ABSENT,
        .day = CALENDAR_ABSENT,
        .weekday = CALENDAR_ABSENT,
        .hour = CALENDAR_ABSENT,
        .is_summer = CALENDAR_ABSENT,
    };
    bool ok = true;
    while (ok) {
        size_t gap = strspn(scanner.text, " ,_()[]");
        scanner.text += gap;
        if (*scanner.text == '\0') {
            break;
        }
        ok = take_part(&scanner, gap > 0);
    }
    bool has_date = parts->month != CALENDAR_ABSENT && parts->day != CALENDAR_ABSENT;
    bool has_some_date = parts->year != CALENDAR_ABSENT || parts->month != CALENDAR_ABSENT ||
                         parts->day != CALENDAR_ABSENT;
    if (ok && (has_some_date ? has_date && !parts->has_day_word
                             : parts->has_day_word || parts->hour != CALENDAR_ABSENT)) {
        return NULL;
    }
    if (scanner.cause != NULL) {
        return scanner.cause;
    }
    bool starts_like_date = parts->year != CALENDAR_ABSENT || parts->month != CALENDAR_ABSENT ||
                            parts->hour != CALENDAR_ABSENT;
    return starts_like_date ? INVALID_DATE : NO_DATE;
}
