#include "storage/system/program.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"

enum {
    POLL_MICROSECONDS = 5000,
    STREAM_COUNT = 3,
    MAX_OUTPUT_SIZE = 1 << 30,
};

bool program_create_file(struct file *file, struct error *error) {
    int descriptor = memfd_create("holdfast", MFD_CLOEXEC);
    *file = (struct file){0};
    if (descriptor < 0) {
        return error_system(error, errno, "cannot create a file in memory");
    }
    *file = (struct file){descriptor, memory_duplicate_text("a file in memory")};
    return true;
}

// The copies are made first, because a stream may have the number that another is to get.
static bool redirect(const int streams[STREAM_COUNT]) {
    int copies[STREAM_COUNT];
    for (int number = 0; number < STREAM_COUNT; number++) {
        copies[number] = fcntl(streams[number], F_DUPFD_CLOEXEC, STREAM_COUNT);
    }
    for (int number = 0; number < STREAM_COUNT; number++) {
        if (copies[number] < 0 || dup2(copies[number], number) != number) {
            return false;
        }
    }
    return true;
}

// The parent may have threads, so only system calls are safe here. `report` gets a failure's errno.
_Noreturn static void become(const struct program *program, const int streams[STREAM_COUNT],
                             pid_t parent, int report) {
    sigset_t none;
    if (sigemptyset(&none) == 0 && sigprocmask(SIG_SETMASK, &none, NULL) == 0 &&
        prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent && redirect(streams)) {
        (void)execvp(program->arguments[0], (char *const *)program->arguments);
    }
    int code = errno;
    _exit(write(report, &code, sizeof code) < 0 ? 2 : 1);
}

static bool start(const struct program *program, const int streams[STREAM_COUNT], pid_t *child,
                  struct error *error) {
    int report[2];
    pid_t parent = getpid();
    if (pipe2(report, O_CLOEXEC) != 0) {
        return error_system(error, errno, "cannot create a pipe");
    }
    *child = fork();
    int code = *child < 0 ? errno : 0;
    if (*child == 0) {
        become(program, streams, parent, report[1]);
    }
    (void)close(report[1]);
    if (*child > 0 && TEMP_FAILURE_RETRY(read(report[0], &code, sizeof code)) > 0) {
        (void)TEMP_FAILURE_RETRY(waitpid(*child, NULL, 0));
    }
    (void)close(report[0]);
    return code == 0 || error_system(error, code, "cannot run %s", program->arguments[0]);
}

struct watch {
    const struct file *output;
    uint64_t output_size;
    int64_t last_progress; // steady milliseconds
};

static bool may_go_on(const struct program *program, struct watch *watch, struct error *error) {
    int64_t now = clock_steady_milliseconds();
    uint64_t size = 0;
    if (!worker_may_go_on(program->worker, error) || !file_size(watch->output, &size, error)) {
        return false;
    }
    if (size > MAX_OUTPUT_SIZE) {
        return error_system(error, EFBIG, "the output of %s", program->arguments[0]);
    }
    if (size > watch->output_size) {
        *watch = (struct watch){watch->output, size, now};
    }
    return now - watch->last_progress <= program->time_limit ||
           error_set(error, ERROR_SYSTEM, "%s did not finish within %" PRId64 " s, and was stopped",
                     program->arguments[0], program->time_limit / 1000);
}

static bool await(struct program *program, pid_t child, const struct file *output,
                  struct error *error) {
    struct watch watch = {.output = output, .last_progress = clock_steady_milliseconds()};
    int status = 0;
    pid_t ended = 0;
    while ((ended = waitpid(child, &status, WNOHANG)) == 0) {
        if (!may_go_on(program, &watch, error)) {
            (void)kill(child, SIGKILL);
            (void)TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
            return false;
        }
        clock_sleep_microseconds(POLL_MICROSECONDS);
    }
    if (ended < 0) {
        return error_system(error, errno, "cannot wait for %s", program->arguments[0]);
    }
    program->exit_status = WEXITSTATUS(status);
    return WIFEXITED(status) || error_set(error, ERROR_SYSTEM, "%s was killed by signal %d",
                                          program->arguments[0], WTERMSIG(status));
}

static bool read_all(const struct file *file, struct buffer *bytes, struct error *error) {
    uint64_t size = 0;
    if (!file_size(file, &size, error)) {
        return false;
    }
    size = size_min(size, MAX_OUTPUT_SIZE);
    return file_read_at(file, 0, buffer_reserve(bytes, size), size, &bytes->length, error);
}

static bool rewind_input(const struct file *input, struct error *error) {
    return lseek(input->descriptor, 0, SEEK_SET) == 0 ||
           error_system(error, errno, "cannot read %s", input->path);
}

bool program_run(struct program *program, struct error *error) {
    struct file nothing = {0};
    struct file output = {0};
    struct file complaints = {0};
    const struct file *input = program->input != NULL ? program->input : &nothing;
    pid_t child = 0;
    bool ok = (input != &nothing || program_create_file(&nothing, error)) &&
              rewind_input(input, error) && program_create_file(&output, error) &&
              program_create_file(&complaints, error) &&
              start(program, (int[]){input->descriptor, output.descriptor, complaints.descriptor},
                    &child, error) &&
              await(program, child, &output, error) && read_all(&output, &program->output, error) &&
              read_all(&complaints, &program->complaints, error);
    file_close(&nothing);
    file_close(&output);
    file_close(&complaints);
    return ok;
}

void program_release(struct program *program) {
    buffer_release(&program->output);
    buffer_release(&program->complaints);
}
