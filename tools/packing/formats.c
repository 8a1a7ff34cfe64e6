#include "tools/packing/formats.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    TAR_HEADER_SIZE = 512,
    TAR_CHECKSUM_OFFSET = 148,
    TAR_CHECKSUM_SIZE = 8,
};

// The oldest tars have no magic, and any file's name may come first, so it goes by the checksum.
static bool is_tar(struct slice head) {
    char stated[TAR_CHECKSUM_SIZE + 1] = "";
    unsigned long sum = 0;
    if (head.length < TAR_HEADER_SIZE) {
        return false;
    }
    memcpy(stated, head.data + TAR_CHECKSUM_OFFSET, TAR_CHECKSUM_SIZE);
    for (size_t index = 0; index < TAR_HEADER_SIZE; index++) {
        sum +=
            index - TAR_CHECKSUM_OFFSET < TAR_CHECKSUM_SIZE ? ' ' : (unsigned char)head.data[index];
    }
    return strspn(stated, " 01234567") >= TAR_CHECKSUM_SIZE - 2 &&
           strtoul(stated, NULL, 8) == sum &&
           memchr(head.data, '\0', TAR_CHECKSUM_OFFSET + TAR_CHECKSUM_SIZE) != NULL;
}

enum packing packing_of_content(struct slice head) {
    static const struct {
        const char *magic;
        enum packing packing;
    } magics[] = {
        {"\x1f\x8b", PACKING_GZIP},
        {"\x28\xb5\x2f\xfd", PACKING_ZSTD},
        {"\x50\x2a\x4d\x18", PACKING_ZSTD}, // as pzstd starts
        {"\xfd\x37zXZ", PACKING_XZ},
        {"\x04\x22\x4d\x18", PACKING_LZ4},
        {"\x02\x21\x4c\x18", PACKING_LZ4}, // its legacy form
        {"BZh", PACKING_BZIP2},
        {"PK\x03\x04", PACKING_ZIP},
        {"PK\x05\x06", PACKING_ZIP}, // an empty one
    };
    if (is_tar(head)) {
        return PACKING_TAR;
    }
    for (size_t index = 0; index < COUNT_OF(magics); index++) {
        if (slice_starts_with(head, slice_of_text(magics[index].magic))) {
            return magics[index].packing;
        }
    }
    return PACKING_NONE;
}

enum packing packing_of_name(const char *name, size_t *stem_length) {
    static const struct {
        const char *ending;
        enum packing packing;
    } endings[] = {{".gz", PACKING_GZIP},   {".gzip", PACKING_GZIP}, {".zst", PACKING_ZSTD},
                   {".zstd", PACKING_ZSTD}, {".xz", PACKING_XZ},     {".lz4", PACKING_LZ4},
                   {".bz2", PACKING_BZIP2}};
    const char *dot = strrchr(name, '.');
    *stem_length = strlen(name);
    for (size_t index = 0; dot != NULL && index < COUNT_OF(endings); index++) {
        if (slice_is(slice_of_text(dot), endings[index].ending)) {
            *stem_length = (size_t)(dot - name);
            return endings[index].packing;
        }
    }
    return PACKING_NONE;
}

const char *packing_name(enum packing packing) {
    static const char *const names[] = {"none", "gzip", "zstd", "xz", "lz4", "bzip2", "tar", "zip"};
    return names[packing];
}
