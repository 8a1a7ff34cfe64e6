// The compressions and containers that the tool reads, told by their first bytes, and the
// compressions that it writes, told by a name's ending.
#pragma once

#include "engine/base/slice.h"

enum packing {
    PACKING_NONE,
    PACKING_GZIP,
    PACKING_ZSTD,
    PACKING_XZ,
    PACKING_LZ4,
    PACKING_BZIP2,
    PACKING_TAR,
    PACKING_ZIP,
};

// `head` has the first 512 bytes at least, unless the file is shorter.
enum packing packing_of_content(struct slice head);
// Also gives the length of the name without that ending.
enum packing packing_of_name(const char *name, size_t *stem_length);
const char *packing_name(enum packing packing);
