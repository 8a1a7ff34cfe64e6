// Takes the files out of a tar or a zip.
//
// Only plain files and folders are made, never a symbolic link or a device, and a name with ".." is
// refused. So no entry can lead out of the folder. Owners, modes and times are not restored.
#pragma once

#include "tools/packing/allowance.h"

// Gives the next bytes of a stream, and none at its end.
struct byte_stream {
    void *context;
    bool (*read)(void *context, struct slice *bytes, struct error *error);
};

// For both, `folder` exists and is empty. The stream may not have been read to its end afterwards.
bool container_extract_tar(struct byte_stream stream, const char *folder,
                           struct allowance *allowance, struct error *error);
// `file` is no pipe, as a zip has its directory at the end.
bool container_extract_zip(const struct file *file, const char *folder, struct allowance *allowance,
                           struct error *error);
