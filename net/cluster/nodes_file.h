// nodes.conf on disk. It is locked as Redis locks it, so no two servers of either kind can take the
// same identity, and it is only ever replaced whole.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"

enum {
    NODES_FILE_SPARES = 2
};

// Zeroed, it is closed.
struct nodes_file {
    struct file locked;
    // A save must not fail because connections have used up the descriptors.
    struct file spares[NODES_FILE_SPARES];
};

// Appends what the file holds to `text`. A missing file is made, empty.
bool nodes_file_open(struct nodes_file *file, const char *path, struct buffer *text,
                     struct error *error);
// On success the text and its name are synced. After a failure the file has the old text or the
// new.
bool nodes_file_replace(struct nodes_file *file, struct slice text, struct error *error);
void nodes_file_close(struct nodes_file *file);
