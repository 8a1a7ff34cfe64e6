// A file in $TMPDIR that has no name, so nothing is left of it however the process ends.
#pragma once

#include "storage/system/file.h"

// $TMPDIR, or /tmp.
const char *temporary_directory(void);
// `file->path` is the name that it had for a moment, for messages.
bool unnamed_file_open(struct file *file, struct error *error);
