// Users' bytes in a form that stays text: in JSON, in a spreadsheet, and on a terminal.
//
// A character is *hidden* if it is a control character, changes the direction of text, or cannot be
// seen. None reaches a terminal as it is, as it could make one key look like another.
#pragma once

#include "engine/base/buffer.h"

// A string, or {"base64":"..."} for bytes that are not UTF-8. Hidden characters are escaped.
void escape_json(struct buffer *output, struct slice bytes);
// One cell. Bytes that are not text become base64:..., and on a terminal so does text with a hidden
// character. A cell that a spreadsheet would run, or that would be mistaken for one of these two
// forms, gets a ' in front.
void escape_csv(struct buffer *output, struct slice bytes, bool is_terminal);

// With \xNN for the bytes of hidden characters, and for bytes that are not UTF-8.
void escape_plain(struct buffer *output, struct slice bytes);
// The same in double quotes, unless it is one plain word. After `limit` bytes it is cut, and its
// length is given.
void escape_word(struct buffer *output, struct slice bytes, size_t limit);
