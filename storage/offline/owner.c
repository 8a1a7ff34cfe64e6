#include "storage/offline/owner.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "storage/folder/folder.h"
#include "storage/offline/paths.h"
#include "storage/wal/catalog.h"

enum {
    ROOT = 0,
    MAX_DEPTH = 8, // far more than a store has
    MAX_ACL_SIZE = 4096,
    FOLDER_RIGHTS = S_IRWXG | S_IRWXO,
    FILE_RIGHTS = S_IRGRP | S_IWGRP | S_IROTH | S_IWOTH,
};

#define ACL_ATTRIBUTE "system.posix_acl_access"

// ---- Who ----

static struct owner owner_from(const struct stat *status) {
    return (struct owner){.is_known = true, .user = status->st_uid, .group = status->st_gid};
}

static bool belongs_to_a_user(const char *directory, const char *name, struct stat *status) {
    return stat(path_join(directory, name).text, status) == 0 && status->st_uid != ROOT;
}

// What root has left in a store says nothing about who runs the server.
static bool find_user_of_store(const char *directory, struct stat *status) {
    return belongs_to_a_user(directory, "wal", status) ||
           belongs_to_a_user(directory, "snapshot", status) ||
           belongs_to_a_user(directory, "holdfast.lock", status);
}

static mode_t rights_of_newest_segment(const char *wal) {
    struct wal_catalog catalog = {0};
    const struct wal_file_list *segments = &catalog.segments;
    struct error ignored; // the files are then for their owner only
    struct stat status;
    bool found =
        wal_catalog_read(&catalog, wal, &ignored) && segments->count > 0 &&
        stat(wal_segment_path(wal, segments->files[segments->count - 1]).text, &status) == 0;
    wal_catalog_release(&catalog);
    return found ? status.st_mode & FILE_RIGHTS : 0;
}

// A folder of root's that a group may write to is how container platforms hand over a volume.
static struct owner owner_of_empty_folder(const char *directory) {
    struct owner owner = owner_of_place(directory);
    struct stat status;
    if (!owner.is_known && geteuid() == ROOT && stat(directory, &status) == 0 &&
        (status.st_mode & (S_IWGRP | S_IWOTH | S_ISVTX)) == S_IWGRP) {
        owner = owner_from(&status);
        owner.folder_rights = S_IRWXG;
        owner.file_rights = S_IRGRP | S_IWGRP;
    }
    return owner;
}

struct owner owner_of_store(const char *directory) {
    struct path wal = path_join(directory, "wal");
    struct stat log;
    struct stat model;
    bool has_log = stat(wal.text, &log) == 0;
    bool has_user = find_user_of_store(directory, &model);
    struct owner owner = has_user ? owner_from(&model) : owner_of_empty_folder(directory);
    if (has_log) {
        owner = owner.is_known ? owner : owner_from(&log);
        owner.is_required = has_user;
        owner.folder_rights |= log.st_mode & FOLDER_RIGHTS;
        owner.file_rights |= rights_of_newest_segment(wal.text);
    }
    return owner;
}

// A folder with the sticky bit, such as /tmp, is everybody's.
struct owner owner_of_place(const char *directory) {
    struct path place = paths_nearest_existing(directory);
    struct stat status;
    return geteuid() == ROOT && stat(place.text, &status) == 0 && status.st_uid != ROOT &&
                   (status.st_mode & S_ISVTX) == 0
               ? owner_from(&status)
               : (struct owner){0};
}

struct owner owner_of_file(const char *path) {
    struct stat status;
    return geteuid() == ROOT && stat(path, &status) == 0 ? owner_from(&status) : (struct owner){0};
}

// A backup has no lock file.
struct owner owner_of_server(const struct source *source) {
    struct stat status;
    return geteuid() == ROOT && source->kind == SOURCE_STORE &&
                   !paths_is_absent(path_join(source->path.text, "holdfast.lock").text) &&
                   find_user_of_store(source->path.text, &status)
               ? owner_from(&status)
               : (struct owner){0};
}

// ---- Giving ----

struct handover {
    const struct owner *owner;
    const char *path; // for messages
    bool only_counts;
    bool is_beyond_link;
    uint64_t passed_over; // names beyond a link that are not the store's
    uint64_t foreign;
};

// Only root can give a file to another user. That does not matter if the user can write it anyway.
static bool set_user_and_group(int descriptor, const struct stat *status,
                               const struct owner *owner) {
    if ((status->st_uid == owner->user && status->st_gid == owner->group) ||
        fchown(descriptor, owner->user, owner->group) == 0) {
        return true;
    }
    int code = errno;
    bool has_group = fchown(descriptor, (uid_t)-1, owner->group) == 0;
    errno = code;
    return status->st_uid == owner->user || owner->user == ROOT ||
           (owner->file_rights & (has_group ? S_IWGRP | S_IWOTH : S_IWOTH)) != 0;
}

static bool give_one(struct handover *handover, int descriptor, const struct stat *status,
                     struct error *error) {
    const struct owner *owner = handover->owner;
    mode_t rights = S_ISDIR(status->st_mode) ? owner->folder_rights : owner->file_rights;
    bool has_rights = (status->st_mode & rights) == rights;
    handover->foreign += status->st_uid != owner->user;
    if (handover->only_counts ||
        (has_rights && status->st_uid == owner->user && status->st_gid == owner->group)) {
        return true;
    }
    return ((has_rights || fchmod(descriptor, (status->st_mode & ALLPERMS) | rights) == 0) &&
            set_user_and_group(descriptor, status, owner) && fsync(descriptor) == 0) ||
           error_system(error, errno, "cannot give %s to the user with the id %u", handover->path,
                        (unsigned)owner->user);
}

static bool give_tree(struct handover *handover, int parent, const char *name, int depth,
                      struct error *error);

static bool give_children(struct handover *handover, int descriptor, int depth,
                          struct error *error) {
    struct dirent **names = NULL;
    int count = scandirat(descriptor, ".", &names, NULL, NULL);
    bool ok = count >= 0 || error_system(error, errno, "cannot list %s", handover->path);
    for (int index = 0; index < count; index++) {
        const char *name = names[index]->d_name;
        bool is_system =
            strcmp(name, ".") == 0 || strcmp(name, "..") == 0 || strcmp(name, "lost+found") == 0;
        bool is_foreign = !is_system && handover->is_beyond_link && !subfolder_owns_name(name);
        handover->passed_over += is_foreign;
        ok = ok &&
             (is_system || is_foreign || give_tree(handover, descriptor, name, depth + 1, error));
        free(names[index]);
    }
    free((void *)names);
    return ok;
}

// The owner can change the folder meanwhile, so this goes by descriptors, and passes over a file
// with a second name: neither kind of link can lead it to a file elsewhere.
static bool give_tree(struct handover *handover, int parent, const char *name, int depth,
                      struct error *error) {
    struct stat status;
    int descriptor = openat(parent, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0) {
        return errno == ENOENT || errno == ELOOP || errno == EACCES || errno == ENXIO ||
               error_system(error, errno, "cannot open %s in %s", name, handover->path);
    }
    if (fstat(descriptor, &status) != 0) {
        error_system(error, errno, "cannot look at %s in %s", name, handover->path);
        (void)close(descriptor);
        return false;
    }
    bool is_folder = S_ISDIR(status.st_mode);
    bool is_ours = status.st_uid == geteuid() &&
                   (is_folder || (S_ISREG(status.st_mode) && status.st_nlink == 1));
    bool ok =
        (!is_folder || depth == MAX_DEPTH || give_children(handover, descriptor, depth, error)) &&
        (!is_ours || give_one(handover, descriptor, &status, error));
    (void)close(descriptor);
    return ok;
}

static bool excuse(const struct owner *owner, const struct logger *logger, struct error *error) {
    if (owner->is_required) {
        return error_append(error, "Run this as that user");
    }
    logger_printf(logger, LEVEL_WARNING, "%s", error->message);
    return true;
}

bool owner_give(const struct owner *owner, const char *path, const struct logger *logger,
                struct error *error) {
    struct handover handover = {.owner = owner, .path = path};
    return !owner->is_known || give_tree(&handover, AT_FDCWD, path, 0, error) ||
           excuse(owner, logger, error);
}

// The owner can point a link anywhere. So a folder that is not the owner's is opened only by a link
// of root's, and with no further link on the way. Returns -1 otherwise.
static int open_linked_subfolder(const struct handover *handover, const char *path,
                                 struct stat *status) {
    int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
    int descriptor = open(path, flags);
    if (descriptor < 0 ||
        (fstat(descriptor, status) == 0 && status->st_uid == handover->owner->user)) {
        return descriptor;
    }
    (void)close(descriptor);
    struct path target = {{0}};
    struct open_how how = {.flags = (uint64_t)flags, .resolve = RESOLVE_NO_SYMLINKS};
    int link = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    int home = open(handover->path, flags);
    bool is_roots = link >= 0 && home >= 0 && fstat(link, status) == 0 && status->st_uid == ROOT &&
                    readlinkat(link, "", target.text, sizeof target.text - 1) > 0;
    descriptor = is_roots ? (int)syscall(SYS_openat2, home, target.text, &how, sizeof how) : -1;
    if (descriptor >= 0 && fstat(descriptor, status) != 0) {
        (void)close(descriptor);
        descriptor = -1;
    }
    (void)close(link); // closing -1 only fails
    (void)close(home);
    return descriptor;
}

// The folder itself is given only if it holds nothing else.
static bool give_linked_subfolder(struct handover *handover, const char *path,
                                  struct error *error) {
    struct stat status;
    int descriptor = open_linked_subfolder(handover, path, &status);
    if (descriptor < 0) {
        return true;
    }
    handover->is_beyond_link = true;
    handover->passed_over = 0;
    bool ok = give_children(handover, descriptor, 0, error) &&
              (status.st_uid != geteuid() || handover->passed_over > 0 ||
               give_one(handover, descriptor, &status, error));
    handover->is_beyond_link = false;
    (void)close(descriptor);
    return ok;
}

static bool give_if_part(void *context, const char *name, struct error *error) {
    struct handover *handover = context;
    struct path path = path_join(handover->path, name);
    struct stat status;
    if ((strcmp(name, "wal") == 0 || strcmp(name, "snapshot") == 0) &&
        lstat(path.text, &status) == 0 && S_ISLNK(status.st_mode)) {
        return give_linked_subfolder(handover, path.text, error);
    }
    return !folder_reserves_name(slice_of_text(name)) ||
           give_tree(handover, AT_FDCWD, path.text, 0, error);
}

bool owner_give_store(const struct owner *owner, const char *directory, const struct logger *logger,
                      struct error *error) {
    struct handover handover = {.owner = owner, .path = directory};
    return !owner->is_known || directory_visit(directory, give_if_part, &handover, error) ||
           excuse(owner, logger, error);
}

uint64_t owner_count_foreign(const struct owner *owner, const char *directory) {
    struct handover handover = {.owner = owner, .path = directory, .only_counts = true};
    struct error ignored; // an examination meets it too
    if (owner->is_required && geteuid() == ROOT) {
        (void)directory_visit(directory, give_if_part, &handover, &ignored);
    }
    return handover.foreign;
}

bool owner_create_directory(const struct owner *owner, const char *path,
                            const struct logger *logger, struct error *error) {
    if (!paths_is_absent(path)) {
        return directory_create(path, error);
    }
    // With "." or ".." at its end, the path is there once its parent is, and is not ours to give.
    return owner_create_directory(owner, path_parent(path).text, logger, error) &&
           (!paths_is_absent(path) ||
            (directory_create(path, error) && owner_give(owner, path, logger, error)));
}

// With an access list, the group's bits of the mode are that list's mask, so they go together.
static bool copy_rights(const struct file *file, const char *path, mode_t mode) {
    char list[MAX_ACL_SIZE];
    ssize_t length = lgetxattr(path, ACL_ATTRIBUTE, list, sizeof list);
    if (length < 0) {
        return (errno == ENODATA || errno == ENOTSUP) && fchmod(file->descriptor, mode) == 0;
    }
    return fsetxattr(file->descriptor, ACL_ATTRIBUTE, list, (size_t)length, 0) == 0;
}

// Where the old group cannot be kept, its rights do not pass to the new one.
static bool follow_file(const struct file *file, const struct stat *made, const char *path,
                        const struct stat *old) {
    struct owner owner = owner_from(old);
    mode_t mode = old->st_mode & ACCESSPERMS;
    bool has_group =
        made->st_gid == old->st_gid || fchown(file->descriptor, (uid_t)-1, old->st_gid) == 0;
    owner.file_rights = mode & FILE_RIGHTS;
    return (has_group ? copy_rights(file, path, mode)
                      : fchmod(file->descriptor, mode & ~(mode_t)S_IRWXG) == 0) &&
           set_user_and_group(file->descriptor, made, &owner);
}

bool owner_prepare_file(const struct file *file, const char *path, const struct logger *logger,
                        struct error *error) {
    struct stat made;
    struct stat old;
    if (fstat(file->descriptor, &made) != 0) {
        return error_system(error, errno, "cannot look at %s", file->path);
    }
    struct owner owner = owner_of_place(path_parent(path).text);
    if (lstat(path, &old) == 0) {
        if (follow_file(file, &made, path, &old)) {
            return true;
        }
        error_system(error, errno, "cannot keep the owner and the rights of %s", path);
    } else if (!owner.is_known || set_user_and_group(file->descriptor, &made, &owner)) {
        return true;
    } else {
        error_system(error, errno, "cannot give %s to the owner of its folder", path);
    }
    return excuse(&owner, logger, error);
}
