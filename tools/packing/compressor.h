// Compresses a stream of bytes into a file, as gzip and its like would.
#pragma once

#include "storage/system/file.h"
#include "tools/packing/formats.h"

struct compressor;

// `file` is empty, and must outlive the compressor.
struct compressor *compressor_create(enum packing packing, const struct file *file);
bool compressor_write(struct compressor *compressor, struct slice bytes, struct error *error);
bool compressor_finish(struct compressor *compressor, struct error *error);
void compressor_destroy(struct compressor *compressor);
