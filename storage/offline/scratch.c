#include "storage/offline/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/offline/paths.h"
#include "storage/system/unnamed_file.h"

// The parent may have threads, so only system calls are safe here. In a session of its own, the
// janitor outlives a Ctrl-C. It closes the parent's files, so that no lock or pipe waits for it.
_Noreturn static void wait_and_delete(int lifeline, const char *path) {
    char byte = 0;
    (void)setsid();
    if (dup2(lifeline, STDIN_FILENO) == STDIN_FILENO) {
        closefrom(STDOUT_FILENO);
        if (TEMP_FAILURE_RETRY(read(STDIN_FILENO, &byte, 1)) == 0) {
            (void)execle("/bin/rm", "rm", "-rf", "--", path, (char *)NULL, (char *[]){NULL});
        }
    }
    _exit(EXIT_FAILURE);
}

static bool start_janitor(struct scratch *scratch, struct error *error) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return error_system(error, errno, "cannot create a pipe");
    }
    pid_t child = fork();
    int code = errno;
    if (child == 0) {
        (void)close(ends[1]);
        wait_and_delete(ends[0], scratch->path.text);
    }
    (void)close(ends[0]);
    if (child < 0) {
        (void)close(ends[1]);
        return error_system(error, code, "cannot start a process");
    }
    scratch->janitor = child;
    scratch->lifeline = ends[1];
    return true;
}

bool scratch_open(struct scratch *scratch, struct error *error) {
    const char *home = temporary_directory();
    *scratch = (struct scratch){.path = path_join(home, "holdfast-XXXXXX")};
    if (mkdtemp(scratch->path.text) == NULL) {
        return error_system(error, errno, "cannot create a folder in %s (TMPDIR names another)",
                            home);
    }
    if (!start_janitor(scratch, error)) {
        (void)rmdir(scratch->path.text);
        return false;
    }
    return true;
}

void scratch_close(struct scratch *scratch) {
    if (scratch->janitor == 0) {
        return;
    }
    struct error ignored; // the janitor then has another try
    if (paths_remove_tree(scratch->path.text, &ignored)) {
        (void)kill(scratch->janitor, SIGKILL);
    }
    (void)close(scratch->lifeline);
    (void)TEMP_FAILURE_RETRY(waitpid(scratch->janitor, NULL, 0));
    scratch->janitor = 0;
}
