// The place where an archive is kept: a folder, or "rclone:REMOTE:PATH". To the rest of this room
// it is a set of folders with files in them, which are written once.
#pragma once

#include "storage/offline/sentences.h"
#include "storage/system/file.h"
#include "storage/system/worker.h"

#define RCLONE_PREFIX "rclone:"
#define PATIENCE_VARIABLE "HOLDFAST_RCLONE_TIMEOUT"

struct destination;

struct listing_visitor {
    void *context;
    void (*visit)(void *context, const char *folder, const char *name, uint64_t size);
};

// Files of one folder.
struct file_batch {
    const char *folder;
    struct sentences names;
    uint64_t bytes;
};

// Several threads may call these at once.
struct destination_functions {
    // The files of one folder or, for NULL, of all. A listing need not be of one moment, and may
    // lack the newest files. A folder that is missing is empty.
    bool (*list)(const struct destination *destination, const char *folder,
                 struct listing_visitor visitor, struct error *error);
    bool (*create_folder)(const struct destination *destination, const char *folder,
                          struct error *error);
    // Durable once it has succeeded. After a failure the file may be there, whole or in part.
    bool (*put)(const struct destination *destination, const char *folder, const char *name,
                const struct file *content, struct error *error);
    // Makes the files readable under their names in the local folder `into`. Those that are gone
    // are passed over.
    bool (*fetch)(const struct destination *destination, const struct file_batch *batch,
                  const char *into, struct error *error);
    bool (*remove)(const struct destination *destination, const struct file_batch *batch,
                   struct error *error);
    // Only if it is empty.
    bool (*remove_folder)(const struct destination *destination, const char *folder,
                          struct error *error);
};

// It may be copied, and owns nothing.
struct destination {
    const struct destination_functions *functions;
    struct path name;
    struct path root;            // the folder, or what rclone calls the remote
    struct path shown;           // its name for messages, without secrets
    bool is_local;               // so a file appears whole or not at all
    int64_t patience;            // milliseconds for which a remote may be silent
    const struct worker *worker; // may cancel a call, or be NULL
};

bool destination_is_remote(const char *name);
// Whether it is spelled like rclone's own REMOTE:PATH, and leads to nothing on this machine.
bool destination_lacks_prefix(const char *name);
// Only checks the name.
bool destination_parse(struct destination *destination, const char *name,
                       const struct worker *worker, struct error *error);
struct path destination_show(const char *name);
// Like path_join, but "remote:" gets no slash, which would lead to the root of its server.
struct path destination_join(const char *root, const char *inner);

extern const struct destination_functions folder_destination;
extern const struct destination_functions rclone_destination;
