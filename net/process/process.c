#include "net/process/process.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "storage/system/file.h"

enum {
    RESERVED_DESCRIPTORS = 64,
    // For the files of a large snapshot, on a system where their maps need descriptors.
    WELCOME_DESCRIPTORS = 512,
};

static void leave_at_once(int number) {
    (void)number;
    _exit(0);
}

// These calls fail only for an invalid signal.
static void handle_stop_signals(void (*handler)(int number)) {
    sigset_t both;
    (void)sigemptyset(&both);
    (void)sigaddset(&both, SIGTERM);
    (void)sigaddset(&both, SIGINT);
    (void)signal(SIGTERM, handler);
    (void)signal(SIGINT, handler);
    (void)sigprocmask(SIG_UNBLOCK, &both, NULL);
}

void process_take_signals(void) {
    handle_stop_signals(leave_at_once);
    // A closed peer and a file size limit show as errors of the call. A hang-up means nothing.
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    (void)signal(SIGHUP, SIG_IGN);
}

bool process_fill_standard_descriptors(struct error *error) {
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0) {
            return error_system(error, errno, "cannot open /dev/null");
        }
    }
    return true;
}

static _Noreturn void await_daemon(pid_t child, int readiness) {
    char ready = 0;
    handle_stop_signals(SIG_DFL); // its status of 0 would say that the child is ready
    if (TEMP_FAILURE_RETRY(read(readiness, &ready, 1)) == 1) {
        _exit(0);
    }
    (void)waitpid(child, NULL, 0); // so that its error is printed before the prompt
    _exit(1);
}

// Until the daemon is ready, its standard input is the pipe to its parent.
bool process_daemonize(struct error *error) {
    int ends[2];
    if (pipe(ends) != 0) {
        return error_system(error, errno, "cannot make a pipe");
    }
    pid_t child = fork();
    if (child < 0) {
        return error_system(error, errno, "cannot fork");
    }
    if (child > 0) {
        (void)close(ends[1]);
        await_daemon(child, ends[0]);
    }
    (void)close(ends[0]);
    return (setsid() >= 0 && dup2(ends[1], STDIN_FILENO) >= 0 && close(ends[1]) == 0) ||
           error_system(error, errno, "cannot leave the terminal");
}

static bool release_parent(struct error *error) {
    int nothing = open("/dev/null", O_RDWR);
    // A parent that has gone needs no word.
    bool ok = nothing >= 0 && (write(STDIN_FILENO, "", 1) == 1 || errno == EPIPE);
    for (int descriptor = STDIN_FILENO; ok && descriptor <= STDERR_FILENO; descriptor++) {
        ok = dup2(nothing, descriptor) >= 0;
    }
    return (ok && close(nothing) == 0) || error_system(error, errno, "cannot leave the terminal");
}

bool process_enter_directory(char directory[PATH_MAX], struct error *error) {
    struct path given = path_of(directory);
    return directory_create(given.text, error) &&
           ((chdir(given.text) == 0 && getcwd(directory, PATH_MAX) != NULL) ||
            error_system(error, errno, "cannot enter %s", given.text));
}

void process_fit_descriptors(int64_t *most_clients, const struct logger *logger) {
    rlim_t wanted = (rlim_t)*most_clients + RESERVED_DESCRIPTORS;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted + WELCOME_DESCRIPTORS) {
        return;
    }
    struct rlimit raised = {size_min(wanted + WELCOME_DESCRIPTORS, limit.rlim_max), limit.rlim_max};
    rlim_t available = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
    if (available < wanted) {
        *most_clients =
            (int64_t)size_max(available, RESERVED_DESCRIPTORS + 1) - RESERVED_DESCRIPTORS;
        logger_printf(logger, LEVEL_WARNING,
                      "maxclients is lowered to %" PRId64 ", as only %ju files may be open",
                      *most_clients, (uintmax_t)available);
    }
}

void process_notify(const struct process_settings *settings, const char *state,
                    const struct logger *logger) {
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (settings->supervision == SUPERVISED_NO || path == NULL) {
        return;
    }
    size_t length = size_min(strlen(path), sizeof address.sun_path);
    memcpy(address.sun_path, path, length);
    if (path[0] == '@') {
        address.sun_path[0] = '\0'; // an abstract address
    }
    int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sender < 0 || sendto(sender, state, strlen(state), 0, (struct sockaddr *)&address,
                             (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) < 0) {
        logger_printf(logger, LEVEL_WARNING, "Cannot notify systemd: %s", strerror(errno));
    }
    if (sender >= 0) {
        (void)close(sender);
    }
}

// As in Redis, a server without its pid file still serves.
void process_write_pid_file(const struct process_settings *settings, const struct logger *logger) {
    const char *path = settings->pid_file;
    if (path[0] == '\0') {
        return;
    }
    FILE *file = fopen(path, "we");
    bool written = file != NULL && fprintf(file, "%d\n", getpid()) > 0;
    if (file == NULL || fclose(file) != 0 || !written) {
        logger_printf(logger, LEVEL_WARNING, "Cannot write the pid file %s: %s", path,
                      strerror(errno));
    }
}

bool process_announce(const struct process_settings *settings, int64_t start_time,
                      const struct logger *logger, struct error *error) {
    logger_printf(logger, LEVEL_NOTICE,
                  "Ready to accept connections, %" PRId64 " ms after the start",
                  (clock_unix_microseconds() - start_time) / 1000);
    process_notify(settings, "READY=1", logger);
    return !settings->daemonize || release_parent(error);
}
