#include "tools/console/console.h"

#include <stdio.h>
#include <unistd.h>

#include "storage/system/clock.h"
#include "tools/console/escape.h"
#include "tools/console/interrupt.h"

enum {
    CALLS_PER_CLOCK_READ = 256,
    REDRAW_PERIOD = 100,
    BAR_WIDTH = 40,
    PULSE_WIDTH = 4,
};

static struct {
    unsigned calls;
    int64_t next_time; // 0 before the first look at the terminal; INT64_MAX if there is none
    bool is_drawn;
} bar;

void console_clear_progress(void) {
    if (bar.is_drawn) {
        (void)fputs("\r\033[K", stderr);
        bar.is_drawn = false;
    }
}

void console_progress(const char *activity, uint64_t done, uint64_t total) {
    if (bar.next_time == INT64_MAX || bar.calls++ % CALLS_PER_CLOCK_READ != 0) {
        return;
    }
    if (bar.next_time == 0 && !isatty(STDERR_FILENO)) {
        bar.next_time = INT64_MAX;
    }
    int64_t now = clock_steady_milliseconds();
    if (now < bar.next_time) {
        return;
    }
    bar.next_time = now + REDRAW_PERIOD;
    double share = total > 0 && done < total ? (double)done / (double)total : 1;
    int start = total > 0 ? 0 : (int)(now / REDRAW_PERIOD % (BAR_WIDTH - PULSE_WIDTH));
    int end = total > 0 ? (int)(share * BAR_WIDTH) : start + PULSE_WIDTH;
    char cells[BAR_WIDTH + 1] = "";
    for (int cell = 0; cell < BAR_WIDTH; cell++) {
        cells[cell] = cell >= start && cell < end ? '#' : '-';
    }
    (void)fprintf(stderr, "\r\033[K%s [%s]", activity, cells);
    if (total > 0) {
        (void)fprintf(stderr, " %3.0f%%", 100 * share);
    }
    bar.is_drawn = true;
}

// For a long step that cannot tell how far it is.
static void announce(const char *activity) {
    bar.calls = 0;
    bar.next_time = 0;
    console_progress(activity, 0, 0);
}

void console_say(const char *format, ...) {
    struct buffer message = {0};
    struct buffer safe = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    escape_plain(&safe, buffer_slice(&message));
    console_clear_progress();
    (void)fprintf(stderr, "holdfast: %.*s\n", (int)safe.length, buffer_slice(&safe).data);
    buffer_release(&message);
    buffer_release(&safe);
}

static void write_warning(void *context, enum log_level level, const char *line) {
    (void)context;
    if (level == LEVEL_WARNING) {
        console_say("%s", line);
    }
}

struct logger console_logger(void) {
    return (struct logger){.write = write_warning};
}

const struct observer *console_observer(void) {
    static struct observer observer;
    observer = (struct observer){console_logger(), interrupt_task(), console_progress, announce};
    return &observer;
}

bool console_confirm(const char *question) {
    char answer[16];
    if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO)) {
        return false;
    }
    console_clear_progress();
    (void)fprintf(stderr, "%s Type yes to go on: ", question);
    return fgets(answer, sizeof answer, stdin) != NULL && strcmp(answer, "yes\n") == 0;
}
