// Finds Redis's data in a folder.
#pragma once

#include "storage/system/file.h"

// Redis's settings of the same purpose.
struct redis_names {
    const char *dump;          // dbfilename
    const char *aof;           // appendfilename
    const char *aof_directory; // appenddirname
};

// An empty text for what is not there.
struct redis_files {
    struct path dump;
    struct path aof; // a manifest, or a single file
};

struct redis_names redis_names_default(void);

// By the names. A link that leads nowhere is an error, as the data may be on a missing volume.
bool redis_folder_find(const char *directory, const struct redis_names *names,
                       struct redis_files *files, struct error *error);
// Its two halves.
bool redis_folder_find_dump(const char *directory, const struct redis_names *names,
                            struct path *dump, struct error *error);
bool redis_folder_find_aof(const char *directory, const struct redis_names *names, struct path *aof,
                           struct error *error);
// Whether it is a file that starts like an RDB, an AOF or a manifest.
bool redis_file_looks_like_data(const char *path);
// By content, whatever the names are. Fails if several files could be meant.
bool redis_folder_search(const char *directory, struct redis_files *files, struct error *error);
