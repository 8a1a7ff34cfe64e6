#include "tests/fuzz/scratch.h"

#include <stdlib.h>

#include "tests/fuzz/target.h"

static struct path folder;

static void remove_folder(void) {
    struct error error;
    REQUIRE(path_remove(folder.text, &error));
}

const char *scratch_folder(void) {
    if (folder.text[0] == '\0') {
        const char *parent = getenv("TMPDIR");
        folder = path_join(parent != NULL ? parent : "/tmp", "holdfast-fuzz-XXXXXX");
        REQUIRE(mkdtemp(folder.text) != NULL);
        REQUIRE(atexit(remove_folder) == 0);
    }
    return folder.text;
}

struct path scratch_path(const char *name) {
    return path_join(scratch_folder(), name);
}

// Emptying a file first would make ext4 write it to the disk when it is closed.
void scratch_write(const char *path, struct slice bytes) {
    struct file file;
    struct error error;
    REQUIRE(file_open(&file, path, FILE_ENSURE, &error));
    REQUIRE(file_write_at(&file, 0, bytes, &error));
    REQUIRE(file_truncate(&file, bytes.length, &error));
    file_close(&file);
}

void scratch_read(const char *path, struct buffer *bytes) {
    struct file file;
    struct error error;
    uint64_t size = 0;
    size_t count = 0;
    REQUIRE(file_open(&file, path, FILE_READ, &error));
    REQUIRE(file_size(&file, &size, &error));
    REQUIRE(file_read_at(&file, 0, buffer_extend(bytes, size), size, &count, &error));
    REQUIRE(count == size);
    file_close(&file);
}
