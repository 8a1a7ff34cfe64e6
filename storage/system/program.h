// Runs another program, from a list of arguments and never through a shell. The program does not
// outlive the thread that waits for it.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"
#include "storage/system/worker.h"

struct program {
    const char *const *arguments; // end in NULL; the first is looked up in the PATH
    const struct file *input;     // read from its start; NULL for none
    int64_t time_limit;           // milliseconds; it starts again whenever the output grows
    const struct worker *worker;  // may cancel the run, or be NULL

    int exit_status;
    struct buffer output;
    struct buffer complaints; // its standard error
};

// Fails if the program cannot start, is killed or passes its time limit. An exit status is no
// failure. Release the program also after a failure.
bool program_run(struct program *program, struct error *error);
void program_release(struct program *program);

// A file without a name, in memory.
bool program_create_file(struct file *file, struct error *error);
