#include "net/replication/backlog.h"

#include <assert.h>

#include "engine/base/memory.h"

enum {
    BLOCK_SIZE = 16 * 1024
};

static char **blocks_of(const struct backlog *backlog) {
    return (char **)(void *)backlog->blocks.data + backlog->first_block;
}

static size_t block_count(const struct backlog *backlog) {
    return backlog->blocks.length / sizeof(char *) - backlog->first_block;
}

void backlog_reset(struct backlog *backlog, int64_t offset) {
    for (size_t index = 0; index < block_count(backlog); index++) {
        memory_free(blocks_of(backlog)[index]);
    }
    buffer_release(&backlog->blocks);
    *backlog = (struct backlog){.start = offset, .end = offset};
}

void backlog_append(struct backlog *backlog, struct slice bytes) {
    while (bytes.length > 0) {
        size_t length = (size_t)(backlog->end - backlog->start);
        size_t used = length % BLOCK_SIZE;
        if (used == 0) {
            char *block = memory_allocate(BLOCK_SIZE);
            buffer_append(&backlog->blocks, slice_of(&block, sizeof block));
        }
        size_t count = size_min(bytes.length, BLOCK_SIZE - used);
        memcpy(blocks_of(backlog)[length / BLOCK_SIZE] + used, bytes.data, count);
        backlog->end += (int64_t)count;
        bytes = slice_skip(bytes, count);
    }
}

void backlog_trim(struct backlog *backlog, int64_t offset) {
    assert(offset <= backlog->end);
    for (; offset >= backlog->start + BLOCK_SIZE; backlog->start += BLOCK_SIZE) {
        memory_free(blocks_of(backlog)[0]);
        backlog->first_block++;
    }
    if (backlog->first_block > block_count(backlog)) {
        buffer_consume(&backlog->blocks, backlog->first_block * sizeof(char *));
        backlog->first_block = 0;
    }
}

struct slice backlog_read(const struct backlog *backlog, int64_t offset, int64_t limit) {
    assert(backlog->start <= offset && limit <= backlog->end);
    if (offset >= limit) {
        return SLICE("");
    }
    size_t place = (size_t)(offset - backlog->start);
    return slice_of(blocks_of(backlog)[place / BLOCK_SIZE] + place % BLOCK_SIZE,
                    size_min((size_t)(limit - offset), BLOCK_SIZE - place % BLOCK_SIZE));
}

size_t backlog_memory(const struct backlog *backlog) {
    return block_count(backlog) * BLOCK_SIZE;
}
