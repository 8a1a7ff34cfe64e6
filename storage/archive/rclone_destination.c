// Each function is one run of rclone. Places come after "--", so no name can pass for an option.
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "storage/archive/destination.h"
#include "storage/system/program.h"

enum {
    MAX_ARGUMENTS = 24,
    STATUS_NO_FOLDER = 3,
    // rclone notices a silent network itself. Our limit is for an rclone that hangs, and grows by
    // one patience for each of these, so that it does not cut a slow transfer short.
    BYTES_PER_PATIENCE = 4 * 1024 * 1024,
    FILES_PER_PATIENCE = 64,
    SHOWN_COMPLAINT = 500,
};

struct request {
    const char *words[8]; // the verb and its options; NULL after the last
    struct path place;
    const char *local; // a second place, or NULL
    const struct file *input;
    uint64_t bytes;
    uint64_t files;
    bool allows_no_folder;
};

static struct path place_of(const struct destination *destination, const char *inner) {
    return path_of(destination_join(destination->name.text, inner).text + strlen(RCLONE_PREFIX));
}

// rclone repeats the name of a remote in some messages, with any password in it.
static void append_without(struct buffer *text, struct slice line, const char *root) {
    const char *settings = root + strcspn(root + 1, ",:") + 1;
    const char *end = strrchr(root, ':');
    const char *found = settings[0] == ',' && end > settings
                            ? memmem(line.data, line.length, settings, (size_t)(end - settings))
                            : NULL;
    if (found == NULL) {
        buffer_append(text, line);
        return;
    }
    size_t before = (size_t)(found - line.data);
    buffer_append(text, slice_of(line.data, before));
    buffer_append(text, SLICE(",..."));
    append_without(text, slice_skip(line, before + (size_t)(end - settings)), root);
}

// Its last line sums up.
static bool fail_with_complaint(const struct destination *destination,
                                const struct program *program, struct error *error) {
    struct slice line = buffer_slice(&program->complaints);
    while (line.length > 0 && line.data[line.length - 1] == '\n') {
        line.length--;
    }
    const char *start = memrchr(line.data, '\n', line.length);
    line = slice_skip(line, start != NULL ? (size_t)(start + 1 - line.data) : 0);
    line.length = size_min(line.length, 2 * (size_t)PATH_MAX);
    struct buffer text = {0};
    append_without(&text, line, destination->root.text);
    error_set(error, ERROR_SYSTEM, "rclone ended with status %d: %.*s", program->exit_status,
              SLICE_FORMAT(buffer_slice(&text), SHOWN_COMPLAINT));
    buffer_release(&text);
    return false;
}

static int64_t time_limit(const struct destination *destination, const struct request *request) {
    uint64_t parts = 1 + request->bytes / BYTES_PER_PATIENCE + request->files / FILES_PER_PATIENCE;
    return destination->patience * (int64_t)size_min(parts, INT32_MAX);
}

// `output` may be NULL.
static bool run(const struct destination *destination, const struct request *request,
                struct buffer *output, struct error *error) {
    char timeout[48];
    (void)snprintf(timeout, sizeof timeout, "--timeout=%" PRId64 "ms", destination->patience);
    // The callers try again by themselves, and nobody is there to type a password.
    const char *arguments[MAX_ARGUMENTS] = {
        "rclone",        "--retries=1",     "--low-level-retries=3", "--ask-password=false",
        "--log-format=", "--dry-run=false", "--progress=false",      timeout};
    size_t count = 0;
    while (arguments[count] != NULL) {
        count++;
    }
    for (const char *const *word = request->words; *word != NULL; word++) {
        arguments[count++] = *word;
    }
    arguments[count++] = "--";
    arguments[count++] = request->place.text;
    arguments[count] = request->local;
    struct program program = {.arguments = arguments,
                              .input = request->input,
                              .time_limit = time_limit(destination, request),
                              .worker = destination->worker};
    bool ok = program_run(&program, error) &&
              (program.exit_status == 0 ||
               (program.exit_status == STATUS_NO_FOLDER && request->allows_no_folder) ||
               fail_with_complaint(destination, &program, error));
    if (ok && output != NULL) {
        *output = program.output;
        program.output = (struct buffer){0};
    }
    program_release(&program);
    if (!ok && error->system_code == ENOENT) {
        error_append(error, "Install the package rclone");
    }
    return ok || error_prefix(error, "%s", destination->shown.text);
}

// A line is "SIZE NAME" in one folder, and "SIZE FOLDER/NAME" in all.
static void visit_line(char *line, const char *folder, struct listing_visitor visitor) {
    char *name = strchr(line, ' ');
    uint64_t size = 0;
    if (name == NULL || !number_parse_unsigned(slice_of(line, (size_t)(name - line)), &size)) {
        return;
    }
    char *slash = strchr(++name, '/');
    if (folder != NULL) {
        visitor.visit(visitor.context, folder, name, size);
    } else if (slash != NULL) {
        *slash = '\0';
        visitor.visit(visitor.context, name, slash + 1, size);
    }
}

static bool list(const struct destination *destination, const char *folder,
                 struct listing_visitor visitor, struct error *error) {
    struct request request = {
        .words = {"lsf", "--files-only", "--format=sp", "--separator= ", "--recursive",
                  folder != NULL ? "--max-depth=1" : "--max-depth=2",
                  folder != NULL ? NULL : "--include=/timeline-*/*"},
        .place = folder != NULL ? place_of(destination, folder) : destination->root,
        .allows_no_folder = true,
    };
    struct buffer output = {0};
    bool ok = run(destination, &request, &output, error);
    buffer_append_byte(&output, '\0');
    char *rest = output.data;
    for (char *line = NULL; (line = strsep(&rest, "\n")) != NULL;) {
        visit_line(line, folder, visitor);
    }
    buffer_release(&output);
    return ok;
}

static bool create_folder(const struct destination *destination, const char *folder,
                          struct error *error) {
    struct request request = {.words = {"mkdir"}, .place = place_of(destination, folder)};
    return run(destination, &request, NULL, error);
}

// From an open file, because the server may delete a base while it is sent.
static bool put(const struct destination *destination, const char *folder, const char *name,
                const struct file *content, struct error *error) {
    char size[48];
    struct request request = {.words = {"rcat", size},
                              .place = place_of(destination, path_join(folder, name).text),
                              .input = content};
    if (!file_size(content, &request.bytes, error)) {
        return false;
    }
    (void)snprintf(size, sizeof size, "--size=%" PRIu64, request.bytes);
    return run(destination, &request, NULL, error);
}

static bool run_on_batch(const struct destination *destination, const char *verb,
                         const struct file_batch *batch, const char *local, struct error *error) {
    struct buffer lines = {0};
    struct file names;
    for (size_t index = 0; index < batch->names.count; index++) {
        buffer_printf(&lines, "%s\n", batch->names.items[index]);
    }
    struct request request = {.words = {verb, "--files-from-raw=-", "--no-traverse"},
                              .place = place_of(destination, batch->folder),
                              .local = local,
                              .input = &names,
                              .bytes = local != NULL ? batch->bytes : 0,
                              .files = batch->names.count,
                              .allows_no_folder = true};
    bool ok = program_create_file(&names, error) &&
              file_write_at(&names, 0, buffer_slice(&lines), error) &&
              run(destination, &request, NULL, error);
    file_close(&names);
    buffer_release(&lines);
    return ok;
}

static bool fetch(const struct destination *destination, const struct file_batch *batch,
                  const char *into, struct error *error) {
    // A colon in the first part of a relative path would make that a remote.
    struct path local = into[0] == '/' ? path_of(into) : path_join(".", into);
    return run_on_batch(destination, "copy", batch, local.text, error);
}

static bool remove_files(const struct destination *destination, const struct file_batch *batch,
                         struct error *error) {
    return run_on_batch(destination, "delete", batch, NULL, error);
}

static bool remove_folder(const struct destination *destination, const char *folder,
                          struct error *error) {
    struct request request = {
        .words = {"rmdir"}, .place = place_of(destination, folder), .allows_no_folder = true};
    return run(destination, &request, NULL, error);
}

const struct destination_functions rclone_destination = {
    list, create_folder, put, fetch, remove_files, remove_folder,
};
