#include "engine/commands/function_payload.h"

#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_output.h"

void function_payload_encode(const struct libraries *libraries, struct buffer *payload) {
    for (size_t index = 0; index < libraries->count; index++) {
        buffer_append_byte(payload, RDB_OPCODE_FUNCTION);
        rdb_append_compressed_string(payload, text_slice(libraries->sources[index]));
    }
    rdb_envelope_seal(payload);
}

static bool decode_library(struct call *call, struct rdb_input *input, struct libraries *sources) {
    uint8_t opcode = 0;
    if (!rdb_read_byte(input, &opcode) || opcode != RDB_OPCODE_FUNCTION) {
        return call_fail(call, "ERR given type is not a function");
    }
    struct rdb_string source = {0};
    bool read = rdb_read_string(input, &source) && source.bytes.length <= TEXT_MAX_LENGTH;
    if (read) {
        libraries_add(sources, source.bytes);
    }
    rdb_string_release(&source);
    return read || call_fail(call, "ERR Failed loading library payload");
}

bool function_payload_decode(struct call *call, struct slice payload, struct libraries *sources) {
    struct rdb_envelope envelope;
    if (!rdb_envelope_open(payload, &envelope)) {
        return call_fail(call, "ERR DUMP payload version or checksum are wrong");
    }
    struct error error;
    struct rdb_input input = rdb_input_of(envelope.body, &error);
    bool valid = true;
    while (valid && rdb_input_at_hand(&input) > 0) {
        valid = decode_library(call, &input, sources);
    }
    return valid;
}
