#include "storage/redis/signature.h"

#include <sys/stat.h>

#include "engine/base/memory.h"
#include "engine/base/siphash.h"
#include "storage/redis/aof_manifest.h"

enum {
    SAMPLE_SIZE = 64 * 1024
};

// Not a CRC: that of bytes which end in their own CRC is a constant.
static uint64_t hash_of(uint64_t previous, struct slice bytes) {
    return siphash(&(struct hash_seed){{previous, 0}}, bytes) | 1;
}

struct signature signature_of_bytes(struct slice bytes) {
    return (struct signature){bytes.length, hash_of(0, bytes)};
}

static bool add_sample(struct signature *signature, const struct file *file, uint64_t offset) {
    char *bytes = memory_allocate(SAMPLE_SIZE);
    size_t length = 0;
    struct error ignored; // whoever needs the content will meet it again
    bool ok = file_read_at(file, offset, bytes, SAMPLE_SIZE, &length, &ignored);
    signature->hash = hash_of(signature->hash, slice_of(bytes, length));
    memory_free(bytes);
    return ok;
}

static bool add_file(struct signature *signature, const struct file *file) {
    uint64_t size = 0;
    struct error ignored;
    bool ok = file_size(file, &size, &ignored) && add_sample(signature, file, 0) &&
              add_sample(signature, file, size - size_min(size, SAMPLE_SIZE));
    signature->size += size;
    return ok;
}

// Opening a pipe would wait for its writer.
static bool open_regular(struct file *file, const char *path) {
    struct stat status;
    struct error ignored;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) &&
           file_open(file, path, FILE_READ, &ignored);
}

static bool add_path(struct signature *signature, const char *path) {
    struct file file = {0};
    bool ok = open_regular(&file, path) && add_file(signature, &file);
    file_close(&file);
    return ok;
}

struct signature signature_of_file(const struct file *file) {
    struct signature signature = {0};
    return add_file(&signature, file) ? signature : (struct signature){0};
}

struct signature signature_of_path(const char *path) {
    struct signature signature = {0};
    return add_path(&signature, path) ? signature : (struct signature){0};
}

struct signature signature_of_data(const char *path) {
    struct file file = {0};
    struct aof_manifest manifest = {0};
    struct error ignored; // then it is no manifest
    struct signature signature = {0};
    struct path directory = path_parent(path);
    bool ok = open_regular(&file, path);
    if (ok && aof_manifest_read(&file, &manifest, &ignored)) {
        for (size_t index = 0; ok && index < manifest.count; index++) {
            ok = add_path(&signature, path_join(directory.text, manifest.names[index]).text);
        }
    } else {
        ok = ok && add_file(&signature, &file);
    }
    aof_manifest_release(&manifest);
    file_close(&file);
    return ok ? signature : (struct signature){0};
}
