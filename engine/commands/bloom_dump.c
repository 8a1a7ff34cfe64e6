// BF.SCANDUMP and BF.LOADCHUNK, which copy a Bloom filter in the pieces of bloom_chunks.h.
#include "engine/base/memory.h"
#include "engine/codec/bloom_chunks.h"
#include "engine/commands/bloom_access.h"
#include "engine/commands/families.h"

enum {
    MAX_CHUNK_SIZE = 16 * 1024 * 1024,
    // The cursor that comes with the header. That of a chunk is this and the offset of its end.
    HEADER_CURSOR = 1,
};

static void reply_chunk(struct reply *reply, int64_t cursor, struct slice bytes) {
    reply_array(reply, 2);
    reply_integer(reply, cursor);
    reply_bulk(reply, bytes);
}

static void scandump_command(struct call *call) {
    const struct bloom *bloom = bloom_access_read_existing(call);
    int64_t cursor = 0;
    if (bloom == NULL ||
        !call_parse_integer(call, call->arguments[2], "Second argument must be numeric", &cursor)) {
        return;
    }
    size_t length = 0;
    const char *bytes =
        cursor > 0 ? bloom_chunk_at(bloom, (uint64_t)cursor - HEADER_CURSOR, &length) : NULL;
    if (cursor == 0) {
        struct buffer header = {0};
        bloom_header_append(&header, bloom);
        reply_chunk(call->reply, HEADER_CURSOR, buffer_slice(&header));
        buffer_release(&header);
    } else if (bytes == NULL) {
        reply_chunk(call->reply, 0, SLICE(""));
    } else {
        length = size_min(length, MAX_CHUNK_SIZE);
        reply_chunk(call->reply, cursor + (int64_t)length, slice_of(bytes, length));
    }
}

static void load_header(struct call *call, struct slice header) {
    struct error error;
    struct bloom *bloom = bloom_header_decode(header, bloom_access_max_bytes(call), &error);
    if (bloom == NULL) {
        reply_error(call->reply, "ERR received bad data: %s", error.message);
        return;
    }
    bloom_access_put(call, bloom);
    reply_ok(call->reply);
}

static void load_bits(struct call *call, struct bloom *bloom, int64_t cursor, struct slice chunk) {
    if (cursor <= 0 || (uint64_t)cursor < chunk.length) {
        call_fail(call, "ERR received bad data");
        return;
    }
    size_t room = 0;
    char *bytes = bloom_chunk_at(bloom, (uint64_t)cursor - chunk.length - HEADER_CURSOR, &room);
    if (bytes == NULL) {
        call_fail(call, "ERR invalid offset - no link found");
    } else if (chunk.length > room) {
        call_fail(call, "ERR invalid chunk - Too big for current filter");
    } else {
        memcpy(bytes, chunk.data, chunk.length);
        bloom_access_announce(call);
        reply_ok(call->reply);
    }
}

static void loadchunk_command(struct call *call) {
    int64_t cursor = 0;
    struct bloom *bloom = NULL;
    if (!call_parse_integer(call, call->arguments[2], "ERR Second argument must be numeric",
                            &cursor) ||
        !bloom_access_find(call, &bloom)) {
        return;
    }
    if (bloom != NULL) {
        load_bits(call, bloom, cursor, call->arguments[3]);
    } else if (cursor == HEADER_CURSOR) {
        load_header(call, call->arguments[3]);
    } else {
        call_fail(call, ERROR_TEXT_NO_FILTER);
    }
}

static const struct command_row rows[] = {
    {
        .name = "bf.scandump",
        .handler = scandump_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key cursor",
        .summary = "Returns a Bloom filter chunk by chunk.",
    },
    {
        .name = "bf.loadchunk",
        .handler = loadchunk_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key cursor chunk",
        .summary = "Loads a chunk that BF.SCANDUMP gave.",
    },
};

const struct command_family bloom_dump_family = COMMAND_FAMILY("bloom", rows);
