// Where storage says what it is doing. `write` may be NULL, and is called from any thread.
#pragma once

enum log_level {
    LEVEL_DEBUG,
    LEVEL_VERBOSE,
    LEVEL_NOTICE,
    LEVEL_WARNING,
};

struct logger {
    void *context;
    void (*write)(void *context, enum log_level level, const char *line);
};

void logger_printf(const struct logger *logger, enum log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
