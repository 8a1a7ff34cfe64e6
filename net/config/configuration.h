// What the server is started with: a file, the files that it includes, and flags.
#pragma once

#include "net/config/setting.h"

// A line that is no setting, and that can be checked only when the commands are known.
struct directive {
    char *place; // the file and the line, for errors
    size_t count;
    struct slice *words; // after the name
};

struct directives {
    struct directive *items;
    size_t count;
};

struct configuration {
    struct settings settings;
    struct path file; // absolute; empty if there is none
    struct path start_directory;
    struct directives renames;
    struct directives users;
    // Of a line that matters only in a cluster. Its message is empty if there is none.
    struct error cluster_fault;
    char **places; // for each setting, where it was last given
};

// Takes the arguments after the program's name: a file, or "-" for standard input, and then
// "--name value ..." or "--name=value". Release it also after a failure.
bool configuration_load(struct configuration *configuration, int count, char **arguments,
                        struct error *error);
// What the next start would make of `text` as the file of `running`. Release it also after a
// failure.
bool configuration_try(struct configuration *trial, const struct configuration *running,
                       struct slice text, struct error *error);
// A place is a file and a line, "the command line" or "CONFIG SET".
void configuration_note_place(struct configuration *configuration, const struct setting *setting,
                              const char *place);
const char *configuration_place_of(const struct configuration *configuration,
                                   const struct setting *setting);
// The caller frees `items`. The names stay the configuration's.
struct command_renames configuration_list_renames(const struct configuration *configuration);
void configuration_release(struct configuration *configuration);
