// Undoes what an editor or a transfer does to a small text file.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"

// Appends `bytes` to `text` with LF for CRLF and CR, and without a byte-order mark. UTF-16 and
// UTF-32 become UTF-8; without a mark they must start with an ASCII character. After a failure
// `text` has what came before the fault.
bool plain_text_decode(struct slice bytes, struct buffer *text, struct error *error);
