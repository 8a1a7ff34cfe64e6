// Users' bytes in a form that stays text: in JSON, in a spreadsheet, and on a terminal.
#pragma once

#include "engine/base/buffer.h"

// A string, or {"base64":"..."} for bytes that are not UTF-8. All control characters are escaped.
void escape_json(struct buffer *output, struct slice bytes);
// One cell. Bytes that are not text become base64:..., and a cell that a spreadsheet would run, or
// that would be mistaken for one of these two forms, gets a ' in front.
void escape_csv(struct buffer *output, struct slice bytes);

// With \xNN for control characters and for bytes that are not UTF-8.
void escape_plain(struct buffer *output, struct slice bytes);
// The same in double quotes, unless it is one plain word. After `limit` bytes it is cut, and its
// length is given.
void escape_word(struct buffer *output, struct slice bytes, size_t limit);
