#include "storage/offline/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "storage/offline/paths.h"
#include "storage/system/unnamed_file.h"

// xargs runs its command when its input ends. In a session of its own it outlives a Ctrl-C, and
// without our output nobody who reads that waits for it.
static bool spawn_janitor(int input, pid_t *janitor) {
    char *const arguments[] = {"xargs", "-0", "rm", "-rf", "--", NULL};
    char *const environment[] = {"PATH=/usr/bin:/bin", NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    if (posix_spawn_file_actions_init(&actions) != 0) {
        return false;
    }
    bool has_attributes = posix_spawnattr_init(&attributes) == 0;
    bool ok =
        has_attributes && posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID) == 0 &&
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO) == 0 &&
        posix_spawn_file_actions_addclosefrom_np(&actions, STDOUT_FILENO) == 0 &&
        posix_spawn(janitor, "/usr/bin/xargs", &actions, &attributes, arguments, environment) == 0;
    if (has_attributes) {
        (void)posix_spawnattr_destroy(&attributes);
    }
    (void)posix_spawn_file_actions_destroy(&actions);
    return ok;
}

// A write of up to PIPE_BUF bytes is whole, so the janitor never gets a part of the path. Without a
// janitor the work can go on, and only a kill leaves the folder behind.
static void start_janitor(struct scratch *scratch) {
    _Static_assert(sizeof scratch->path.text <= PIPE_BUF, "a path must fit into one write");
    size_t size = strlen(scratch->path.text) + 1;
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        return;
    }
    if (write(ends[1], scratch->path.text, size) == (ssize_t)size &&
        spawn_janitor(ends[0], &scratch->janitor)) {
        scratch->lifeline = ends[1];
    } else {
        scratch->janitor = 0;
        (void)close(ends[1]);
    }
    (void)close(ends[0]);
}

bool scratch_open(struct scratch *scratch, struct error *error) {
    const char *home = temporary_directory();
    *scratch = (struct scratch){.path = path_join(home, "holdfast-XXXXXX")};
    if (mkdtemp(scratch->path.text) == NULL) {
        return error_system(error, errno, "cannot create a folder in %s (TMPDIR names another)",
                            home);
    }
    scratch->is_open = true;
    start_janitor(scratch);
    return true;
}

void scratch_close(struct scratch *scratch) {
    struct error ignored; // the janitor then has another try
    bool is_gone = scratch->is_open && paths_remove_tree(scratch->path.text, &ignored);
    if (scratch->janitor != 0) {
        if (is_gone) {
            (void)kill(scratch->janitor, SIGKILL);
        }
        (void)close(scratch->lifeline);
        (void)TEMP_FAILURE_RETRY(waitpid(scratch->janitor, NULL, 0));
    }
    scratch->is_open = false;
    scratch->janitor = 0;
}
