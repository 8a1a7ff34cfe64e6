// Files for the targets whose parsers take a path.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"

// A folder of this process's own under TMPDIR. It is removed at a clean exit.
const char *scratch_folder(void);
struct path scratch_path(const char *name);

void scratch_write(const char *path, struct slice bytes);
// Appends the file to `bytes`.
void scratch_read(const char *path, struct buffer *bytes);
