// The payload of FUNCTION DUMP and FUNCTION RESTORE: for each library the RDB function opcode and
// its source, in the envelope of rdb_envelope.h.
#pragma once

#include "engine/commands/call.h"

// Fills an empty buffer.
void function_payload_encode(const struct libraries *libraries, struct buffer *payload);
// Replies if it fails. Either way the caller clears `sources`.
bool function_payload_decode(struct call *call, struct slice payload, struct libraries *sources);
