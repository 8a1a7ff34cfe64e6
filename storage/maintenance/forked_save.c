#include "storage/maintenance/forked_save.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/folder/dump_file.h"
#include "storage/snapshot/export.h"

enum {
    CANCEL_CHECK_MILLISECONDS = 20
};

static _Noreturn void run_child(forked_function *run, void *context, int descriptor, int report) {
    if (descriptor != STDIN_FILENO && dup2(descriptor, STDIN_FILENO) < 0) {
        _exit(2);
    }
    // The child must not keep sockets open, or outlive the server and overwrite a newer dump. Where
    // the kernel cannot do these, the save is still right.
    (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
    (void)close_range(STDERR_FILENO + 1, (unsigned)report - 1, 0);
    (void)close_range((unsigned)report + 1, UINT_MAX, 0);
    struct error error = {0};
    struct export_needs needs = {0};
    if (run(context, STDIN_FILENO, &needs, &error)) {
        _exit(write(report, &needs, sizeof needs) == sizeof needs ? 0 : 2);
    }
    _exit(write(report, &error, sizeof error) == sizeof error ? 1 : 2);
}

bool forked_run_start(struct forked_save *save, forked_function *run, void *context, int descriptor,
                      struct error *error) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return error_system(error, errno, "cannot make a pipe");
    }
    *save = (struct forked_save){.child = fork(), .report = ends[0]};
    if (save->child == 0) {
        run_child(run, context, descriptor, ends[1]);
    }
    bool forked = save->child > 0 || error_system(error, errno, "cannot fork");
    (void)close(ends[1]);
    if (!forked) {
        (void)close(ends[0]);
    }
    return forked;
}

struct dump {
    const struct engine *engine;
    const char *path;
};

static bool write_dump(void *context, int descriptor, struct export_needs *needs,
                       struct error *error) {
    (void)descriptor;
    const struct dump *dump = context;
    return export_engine(dump->engine, dump->path, needs, error);
}

bool forked_save_start(struct forked_save *save, const struct engine *engine, const char *path,
                       struct error *error) {
    struct path staged = dump_file_staged_path(path);
    return forked_run_start(save, write_dump, &(struct dump){engine, staged.text}, STDIN_FILENO,
                            error);
}

bool forked_save_wait(struct forked_save *save, const struct worker *worker, struct error *error) {
    struct pollfd report = {.fd = save->report, .events = POLLIN};
    bool goes_on = true;
    while (goes_on && poll(&report, 1, CANCEL_CHECK_MILLISECONDS) <= 0) {
        goes_on = worker_may_go_on(worker, error);
    }
    if (!goes_on) {
        (void)kill(save->child, SIGKILL); // it cannot fail: the child has not been waited for
    }
    int status = 0;
    bool ok = TEMP_FAILURE_RETRY(waitpid(save->child, &status, 0)) > 0 ||
              error_system(error, errno, "cannot wait for the saving process");
    if (ok && status != 0 && goes_on && read(save->report, error, sizeof *error) != sizeof *error) {
        error_set(error, ERROR_SYSTEM, "the saving process ended with status %d", status);
    }
    if (ok && status == 0 &&
        read(save->report, &save->needs, sizeof save->needs) != sizeof save->needs) {
        ok = error_set(error, ERROR_SYSTEM, "the saving process ended without a report");
    }
    (void)close(save->report);
    return ok && status == 0;
}
