// Checks of the names that a user gives for a source or an output, before anything is opened.
#pragma once

#include "engine/base/error.h"
#include "storage/system/file.h"

enum output_kind {
    OUTPUT_FOLDER,
    OUTPUT_RDB,
    OUTPUT_AOF,
    OUTPUT_HTML,
};

// Refuses a name that was hardly meant as a local path, or whose ending promises another format.
bool names_check_output(const char *name, enum output_kind kind, struct error *error);
// Refuses the address of a server.
bool names_check_source(const char *name, struct error *error);

// A word of the command line, for a message. Of an address, which may hold a password, only the
// scheme is left.
struct path names_without_secrets(const char *word);
