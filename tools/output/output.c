#include "tools/output/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/offline/owner.h"
#include "storage/offline/paths.h"
#include "tools/console/console.h"
#include "tools/console/interrupt.h"
#include "tools/packing/compressor.h"

static bool check_target(const char *path, bool force, const struct source *source,
                         struct error *error) {
    struct stat status;
    if (paths_belongs_to_source(path, source)) {
        return error_set(error, ERROR_INVALID, "%s is part of the source, which is never changed",
                         path);
    }
    if (!paths_check_outside_stores(path, error)) {
        return false;
    }
    if (lstat(path, &status) != 0) {
        return errno == ENOENT || error_system(error, errno, "cannot look at %s", path);
    }
    if (!S_ISREG(status.st_mode)) {
        return error_set(error, ERROR_INVALID, "%s exists, and is not a plain file", path);
    }
    return force || error_set(error, ERROR_INVALID, "%s exists; --force overwrites it", path);
}

bool output_open(struct output *output, const char *path, bool force, const struct source *source,
                 struct error *error) {
    *output = (struct output){0};
    if (strcmp(path, "-") == 0) {
        return true;
    }
    if (!check_target(path, force, source, error)) {
        return false;
    }
    interrupt_catch();
    struct path temporary = path_join(path_parent(path).text, UNFINISHED_NAME);
    int descriptor = mkostemp(temporary.text, O_CLOEXEC);
    if (descriptor < 0) {
        return error_system(error, errno, "cannot create %s", path);
    }
    *output = (struct output){.file = {descriptor, memory_duplicate_text(temporary.text)},
                              .path = path,
                              .replaces = force};
    enum packing packing = packing_of_name(path, &(size_t){0});
    output->compressor = packing != PACKING_NONE ? compressor_create(packing, &output->file) : NULL;
    return true;
}

static bool write_standard_output(struct slice bytes, struct error *error) {
    if (isatty(STDOUT_FILENO)) {
        console_clear_progress();
    }
    while (bytes.length > 0) {
        ssize_t count = TEMP_FAILURE_RETRY(write(STDOUT_FILENO, bytes.data, bytes.length));
        if (count <= 0) {
            return error_system(error, count < 0 ? errno : EIO, "cannot write the output");
        }
        bytes = slice_skip(bytes, (size_t)count);
    }
    return true;
}

bool output_flush(struct output *output, struct error *error) {
    struct slice bytes = buffer_slice(&output->bytes);
    bool ok = output->path == NULL
                  ? write_standard_output(bytes, error)
                  : worker_may_go_on(interrupt_task(), error) &&
                        (output->compressor != NULL
                             ? compressor_write(output->compressor, bytes, error)
                             : file_write_at(&output->file, output->flushed, bytes, error));
    output->flushed += bytes.length;
    buffer_reset(&output->bytes, 16 * OUTPUT_FLUSH_SIZE);
    return ok;
}

bool output_finish(struct output *output, struct error *error) {
    if (!output_flush(output, error)) {
        return false;
    }
    if (output->path == NULL) {
        return true;
    }
    if ((output->compressor != NULL && !compressor_finish(output->compressor, error)) ||
        !owner_prepare_file(&output->file, output->path, &console_observer()->logger, error) ||
        !file_sync(&output->file, error) ||
        !(output->replaces ? path_rename(output->file.path, output->path, error)
                           : paths_rename_to_new(output->file.path, output->path, error))) {
        return false;
    }
    file_close(&output->file);
    return true;
}

void output_close(struct output *output) {
    compressor_destroy(output->compressor);
    output->compressor = NULL;
    file_abandon(&output->file);
    buffer_release(&output->bytes);
}

bool output_print(struct output *output, struct error *error) {
    bool ok = output_finish(output, error);
    output_close(output);
    return ok;
}

void output_take_back(struct output *output, uint64_t position) {
    output->bytes.length = position > output->flushed ? position - output->flushed : 0;
}

bool output_is_terminal(const struct output *output) {
    return output->path == NULL && isatty(STDOUT_FILENO);
}
