#include "storage/redis/redis_folder.h"

#include <stdio.h>
#include <sys/stat.h>

#include "storage/redis/aof_parts.h"
#include "storage/redis/aof_reader.h"
#include "storage/redis/rdb_header.h"

enum {
    HEAD_SIZE = 4096
};

struct candidates {
    struct path first;
    struct path second;
};

struct search {
    const char *directory;
    struct search *parent;
    size_t file_count;
    struct candidates manifests;
    struct candidates aofs;
    struct candidates dumps;
    struct path part; // one that is named as those of a multi-part AOF are
};

struct redis_names redis_names_default(void) {
    return (struct redis_names){"dump.rdb", "appendonly.aof", "appendonlydir"};
}

static void add(struct candidates *candidates, const struct path *path) {
    *(candidates->first.text[0] == '\0' ? &candidates->first : &candidates->second) = *path;
}

static bool choose(const struct candidates *candidates, struct path *chosen, struct error *error) {
    *chosen = candidates->first;
    return candidates->second.text[0] == '\0' ||
           error_set(error, ERROR_INVALID, "both %s and %s could be meant; name one of them",
                     candidates->first.text, candidates->second.text);
}

// Empty for what is no regular file, or cannot be read; `failure` then says why.
static struct slice read_head(const char *path, char bytes[HEAD_SIZE], struct error *failure) {
    struct stat status;
    struct file file = {0};
    struct slice head = slice_of(bytes, 0);
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) &&
        file_open(&file, path, FILE_READ, failure)) {
        (void)file_read_ahead(&file, 0, bytes, HEAD_SIZE, &head.length, failure);
    }
    file_close(&file);
    return head;
}

bool redis_file_looks_like_data(const char *path) {
    char bytes[HEAD_SIZE];
    struct slice head = read_head(path, bytes, &(struct error){0});
    return rdb_header_looks_like(head) || aof_manifest_looks_like(head) || aof_looks_like(head);
}

// What may not be read is passed over, as a folder may hold anything. A damaged file is not: it
// could be the one that is meant.
static bool classify(void *context, const char *name, struct error *error) {
    struct search *search = context;
    struct search *top = search->parent != NULL ? search->parent : search;
    struct path path = path_join(search->directory, name);
    struct stat status;
    struct error failure = {0};
    if (stat(path.text, &status) != 0) {
        return true;
    }
    if (S_ISDIR(status.st_mode) && search->parent == NULL) {
        struct search inner = {.directory = path.text, .parent = search};
        (void)directory_visit(path.text, classify, &inner, &failure);
    }
    char bytes[HEAD_SIZE];
    struct slice head = read_head(path.text, bytes, &failure);
    if (failure.kind == ERROR_DAMAGED) {
        *error = failure;
        return false;
    }
    if (aof_part_is_named(name)) {
        top->part = path;
    }
    search->file_count++;
    if (rdb_header_looks_like(head)) {
        add(&search->dumps, &path);
    } else if (aof_manifest_looks_like(head) ||
               (aof_manifest_is_named(name) && strstr(name, ".aof.") != NULL)) {
        add(&top->manifests, &path);
    } else if (aof_looks_like(head)) {
        add(&search->aofs, &path);
    }
    return true;
}

bool redis_folder_search(const char *directory, struct redis_files *files, struct error *error) {
    struct search search = {.directory = directory};
    *files = (struct redis_files){0};
    if (!directory_visit(directory, classify, &search, error)) {
        return false;
    }
    if (search.manifests.first.text[0] != '\0') {
        return choose(&search.manifests, &files->aof, error);
    }
    if (search.part.text[0] != '\0') {
        return error_set(error, ERROR_DAMAGED,
                         "%s is one part of an AOF whose manifest is missing. " AOF_MANIFEST_ADVICE,
                         search.part.text);
    }
    return choose(&search.aofs, &files->aof, error) && choose(&search.dumps, &files->dump, error);
}

static bool keep_if_present(struct path path, struct path *kept, struct error *error) {
    struct path_status status;
    struct stat link;
    if (!path_inspect(path.text, &status, error)) {
        return false;
    }
    if (status.exists) {
        *kept = path;
    }
    return status.exists || lstat(path.text, &link) != 0 ||
           error_set(error, ERROR_INVALID,
                     "%s is a link to a file that is missing; put that back, or remove the link",
                     path.text);
}

// Starting empty beside files that could be the data would look like data loss.
static bool find_manifest(const char *directory, const char *aof_name, struct path *manifest,
                          struct error *error) {
    char name[2 * NAME_MAX];
    (void)snprintf(name, sizeof name, "%s.manifest", aof_name);
    struct search search = {.directory = directory};
    if (!keep_if_present(path_join(directory, name), manifest, error)) {
        return false;
    }
    if (manifest->text[0] != '\0') {
        return true;
    }
    return directory_visit(directory, classify, &search, error) &&
           choose(&search.manifests, manifest, error) &&
           (manifest->text[0] != '\0' || search.file_count == 0 ||
            error_set(error, ERROR_DAMAGED,
                      "%s has files, but its manifest %s is missing. " AOF_MANIFEST_ADVICE,
                      directory, name));
}

bool redis_folder_find_dump(const char *directory, const struct redis_names *names,
                            struct path *dump, struct error *error) {
    dump->text[0] = '\0';
    return keep_if_present(path_join(directory, names->dump), dump, error);
}

bool redis_folder_find_aof(const char *directory, const struct redis_names *names, struct path *aof,
                           struct error *error) {
    struct path parts = {""};
    aof->text[0] = '\0';
    return keep_if_present(path_join(directory, names->aof_directory), &parts, error) &&
           (parts.text[0] == '\0' || find_manifest(parts.text, names->aof, aof, error)) &&
           (aof->text[0] != '\0' || keep_if_present(path_join(directory, names->aof), aof, error));
}

bool redis_folder_find(const char *directory, const struct redis_names *names,
                       struct redis_files *files, struct error *error) {
    *files = (struct redis_files){0};
    return redis_folder_find_dump(directory, names, &files->dump, error) &&
           redis_folder_find_aof(directory, names, &files->aof, error);
}
