#include "storage/archive/claim.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "storage/offline/owner.h"
#include "storage/offline/paths.h"
#include "storage/system/clock.h"

// The same however the path is spelled, and whether or not its last parts exist yet.
static uint32_t hash_path(const char *path) {
    struct path resolved;
    struct path parent = path_parent(path);
    if (realpath(path, resolved.text) != NULL) {
        return checksum_crc32c(0,
                               slice_of_text(strcmp(resolved.text, "/") == 0 ? "" : resolved.text));
    }
    struct slice name = slice_of_text(path);
    while (name.length > 0 && name.data[name.length - 1] == '/') {
        name.length--;
    }
    const char *slash = memrchr(name.data, '/', name.length);
    name = slice_skip(name, slash != NULL ? (size_t)(slash + 1 - name.data) : 0);
    uint32_t above = strcmp(parent.text, path) != 0 ? hash_path(parent.text) : 0;
    return checksum_crc32c(checksum_crc32c(above, SLICE("/")), name);
}

struct path claim_path(const char *directory, const struct destination *destination) {
    struct slice remote = slice_of_text(destination->root.text);
    while (remote.length > 2 && remote.data[remote.length - 1] == '/' &&
           remote.data[remote.length - 2] != ':') {
        remote.length--;
    }
    char name[sizeof RECEIPT_PREFIX + 8];
    (void)snprintf(name, sizeof name, RECEIPT_PREFIX "%08" PRIx32,
                   destination->is_local ? hash_path(destination->root.text)
                                         : checksum_crc32c(0, remote));
    return path_join(directory, name);
}

// The data folder may have been deleted and made again.
static bool is_in_place(const struct claim *claim) {
    struct stat open;
    struct stat named;
    return claim->file.path != NULL && fstat(claim->file.descriptor, &open) == 0 &&
           lstat(claim->path.text, &named) == 0 && open.st_dev == named.st_dev &&
           open.st_ino == named.st_ino;
}

// Root may run this in a folder that the server's user controls, so no link is followed.
static bool open_and_lock(struct claim *claim, struct error *error) {
    const char *path = claim->path.text;
    bool is_locked = false;
    int descriptor = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (descriptor < 0) {
        return error_system(error, errno, "cannot open %s, which tells the server what to keep",
                            path);
    }
    claim->file = (struct file){descriptor, memory_duplicate_text(path)};
    if (!file_try_lock(&claim->file, &is_locked, error) || is_locked) {
        return is_locked;
    }
    error_set(error, ERROR_INVALID, "another archiver is copying %s to this destination",
              path_parent(path).text);
    error->system_code = EWOULDBLOCK;
    return false;
}

// An archiver's name comes from its machine and folder, so that it stays the same when the folder
// is restored from nothing. A receipt that has been copied along with a folder is not of this one.
static bool adopt(struct claim *claim, const char *directory, struct error *error) {
    char machine[HOST_NAME_MAX + 1] = "";
    uint32_t place = hash_path(directory);
    if (receipt_read(&claim->file, &claim->receipt) && claim->receipt.place == place) {
        return true;
    }
    if (gethostname(machine, sizeof machine - 1) != 0) {
        return error_system(error, errno, "cannot get the name of this machine");
    }
    claim->receipt = (struct receipt){.time = clock_unix_milliseconds(),
                                      .archiver = checksum_crc32c(place, slice_of_text(machine)),
                                      .place = place};
    return receipt_write(&claim->file, &claim->receipt, error) && file_sync(&claim->file, error) &&
           directory_sync(directory, error);
}

bool claim_take(struct claim *claim, struct error *error) {
    if (is_in_place(claim)) {
        return true;
    }
    struct path directory = path_parent(claim->path.text);
    struct owner owner = owner_of_store(directory.text);
    bool is_new = paths_is_absent(claim->path.text);
    file_close(&claim->file);
    if (!open_and_lock(claim, error) ||
        !owner_give(&owner, claim->path.text, &(struct logger){0}, error) ||
        !adopt(claim, directory.text, error)) {
        file_close(&claim->file);
        return false;
    }
    claim->is_unused = is_new;
    return true;
}

// Only a receipt that goes back must be synced. An older one that lags behind keeps more.
bool claim_update(struct claim *claim, const struct receipt *receipt, struct error *error) {
    bool goes_back =
        receipt->lsn < claim->receipt.lsn || !store_id_equal(&receipt->id, &claim->receipt.id);
    if (!receipt_write(&claim->file, receipt, error) ||
        (goes_back && !file_sync(&claim->file, error))) {
        return false;
    }
    claim->receipt = *receipt;
    claim->is_unused &= store_id_equal(&receipt->id, &(struct store_id){0});
    return true;
}

void claim_close(struct claim *claim) {
    if (claim->is_unused && is_in_place(claim)) {
        file_abandon(&claim->file);
    }
    file_unlock(&claim->file);
    file_close(&claim->file);
}

bool claim_withdraw(struct claim *claim, struct error *error) {
    if (paths_is_absent(claim->path.text)) {
        return error_set(error, ERROR_INVALID, "%s keeps nothing for this destination",
                         path_parent(claim->path.text).text);
    }
    return open_and_lock(claim, error) && path_remove(claim->path.text, error) &&
           directory_sync(path_parent(claim->path.text).text, error);
}
