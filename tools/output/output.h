// Buffered output: to standard output, or to a file that gets its name only when it is whole.
#pragma once

#include "engine/base/buffer.h"
#include "storage/dataset/source.h"

enum {
    OUTPUT_FLUSH_SIZE = 64 * 1024
};

// Zeroed, it is standard output.
struct output {
    struct buffer bytes; // append to it
    uint64_t flushed;
    struct file file;              // under a temporary name
    struct compressor *compressor; // if the name asks for one
    const char *path;
    bool replaces;
};

// "-" is standard output. Fails if the file exists, unless `force`, and if it is part of `source`.
// A name such as x.gz gets that compression. Close the output also after a failure.
bool output_open(struct output *output, const char *path, bool force, const struct source *source,
                 struct error *error);
// Flushes, and gives a file its name.
bool output_finish(struct output *output, struct error *error);
// Deletes a file that is not finished.
void output_close(struct output *output);
// Finishes and closes standard output.
bool output_print(struct output *output, struct error *error);

bool output_flush(struct output *output, struct error *error);

static inline bool output_flush_if_full(struct output *output, struct error *error) {
    return output->bytes.length < OUTPUT_FLUSH_SIZE || output_flush(output, error);
}

static inline uint64_t output_position(const struct output *output) {
    return output->flushed + output->bytes.length;
}

// Drops what came after `position`, as far as it has not been flushed.
void output_take_back(struct output *output, uint64_t position);
bool output_is_terminal(const struct output *output);
