// The verbs of the `holdfast` program. Each is defined in the file of its name.
#pragma once

enum exit_status {
    EXIT_SOUND = 0,
    EXIT_DAMAGED = 1,
    EXIT_UNUSABLE = 2, // wrong use, or a source that cannot be read
};

struct verb {
    const char *name;
    const char *syntax;
    const char *summary;
    // Takes the words after the verb.
    enum exit_status (*run)(int count, char **arguments);
};

extern const struct verb check_verb;
