#include "storage/system/clock.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

static int64_t read_microseconds(clockid_t clock) {
    struct timespec now;
    if (clock_gettime(clock, &now) != 0) {
        abort(); // only for a clock that does not exist
    }
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t clock_unix_microseconds(void) {
    return read_microseconds(CLOCK_REALTIME);
}

int64_t clock_unix_milliseconds(void) {
    return clock_unix_microseconds() / 1000;
}

int64_t clock_steady_microseconds(void) {
    return read_microseconds(CLOCK_MONOTONIC);
}

int64_t clock_steady_milliseconds(void) {
    return clock_steady_microseconds() / 1000;
}

void clock_sleep_microseconds(int64_t duration) {
    struct timespec remaining = {duration / 1000000, duration % 1000000 * 1000};
    while (nanosleep(&remaining, &remaining) != 0 && errno == EINTR) {
    }
}

struct time_text clock_format(int64_t time) {
    struct time_text formatted;
    time_t seconds = (time_t)(time / 1000);
    struct tm parts;
    size_t length = time >= 0 && gmtime_r(&seconds, &parts) != NULL
                        ? strftime(formatted.text, sizeof formatted.text, "%FT%T", &parts)
                        : 0;
    if (length > 0) {
        (void)snprintf(formatted.text + length, sizeof formatted.text - length, ".%03dZ",
                       (int)(time % 1000));
    } else {
        (void)snprintf(formatted.text, sizeof formatted.text, "%lld ms", (long long)time);
    }
    return formatted;
}

bool entropy_fill(void *bytes, size_t length, struct error *error) {
    for (size_t filled = 0; filled < length;) {
        ssize_t count = getrandom((char *)bytes + filled, length - filled, 0);
        if (count < 0 && errno != EINTR) {
            return error_system(error, errno, "cannot get random bytes");
        }
        filled += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool entropy_fill_hex(char *digits, size_t length, struct error *error) {
    if (!entropy_fill(digits, length, error)) {
        return false;
    }
    for (size_t index = 0; index < length; index++) {
        digits[index] = "0123456789abcdef"[(unsigned char)digits[index] % 16];
    }
    return true;
}
