#include "net/process/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "storage/system/clock.h"

struct server_log {
    struct process_settings settings;
    atomic_int level;
    atomic_bool is_replica;
};

// A file is opened for each line, so that it can be rotated without a signal.
static int open_destination(const struct server_log *log) {
    const char *path = log->settings.log_file;
    return path[0] == '\0' ? STDOUT_FILENO
                           : open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640);
}

static void close_destination(const struct server_log *log, int descriptor) {
    if (log->settings.log_file[0] != '\0') {
        (void)close(descriptor);
    }
}

static void format_line(struct buffer *line, char role, enum log_level level, const char *message) {
    int64_t now = clock_unix_milliseconds();
    time_t seconds = now / 1000;
    struct tm local;
    char date[32] = "";
    if (localtime_r(&seconds, &local) != NULL) {
        (void)strftime(date, sizeof date, "%d %b %Y %H:%M:%S", &local);
    }
    buffer_printf(line, "%d:%c %s.%03d %c %s\n", getpid(), role, date, (int)(now % 1000),
                  ".-*#"[level], message);
}

// There is nowhere to report that a message was lost.
static void write_line(void *context, enum log_level level, const char *message) {
    static const int priorities[] = {LOG_DEBUG, LOG_INFO, LOG_NOTICE, LOG_WARNING};
    struct server_log *log = context;
    if ((int)level < log->level) {
        return;
    }
    if (log->settings.use_syslog) {
        syslog(priorities[level], "%s", message);
    }
    int descriptor = open_destination(log);
    if (descriptor >= 0) {
        struct buffer line = {0};
        format_line(&line, log->is_replica ? 'S' : 'M', level, message);
        (void)TEMP_FAILURE_RETRY(write(descriptor, line.data, line.length));
        buffer_release(&line);
        close_destination(log, descriptor);
    }
}

struct server_log *server_log_open(const struct process_settings *settings, struct error *error) {
    static const int facilities[] = {LOG_USER,   LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                     LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7};
    struct server_log *log = memory_allocate(sizeof *log);
    *log = (struct server_log){*settings, settings->log_level, false};
    int descriptor = open_destination(log);
    if (descriptor < 0) {
        error_system(error, errno, "cannot open the logfile %s", settings->log_file);
        memory_free(log);
        return NULL;
    }
    close_destination(log, descriptor);
    if (settings->use_syslog) {
        openlog(log->settings.syslog_name, LOG_PID | LOG_NDELAY,
                facilities[settings->syslog_facility]);
    }
    return log;
}

void server_log_close(struct server_log *log) {
    closelog();
    memory_free(log);
}

struct logger server_log_logger(struct server_log *log) {
    return (struct logger){log, write_line};
}

void server_log_set_level(struct server_log *log, enum log_level level) {
    log->level = (int)level;
}

void server_log_set_role(struct server_log *log, bool is_replica) {
    atomic_store_explicit(&log->is_replica, is_replica, memory_order_relaxed);
}
