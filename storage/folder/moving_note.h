// The names of keys that another node of a cluster may have been sent, in holdfast.moving:
//
//   8 "HOLDFMOV" | 4 format version | 4 count | for each: 4 length, name | 4 CRC32C of all that
//
// It is overwritten in place, so bytes of a longer note may follow. No key depends on it.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"

#define MOVING_NOTE_NAME "holdfast.moving"

void moving_note_encode(size_t count, const struct slice *names, struct buffer *bytes);
// Writes and syncs those bytes.
bool moving_note_write(const char *directory, struct slice bytes, struct error *error);
// A folder without a note has no names. Of a damaged note it visits none.
bool moving_note_read(const char *directory, void (*visit)(void *context, struct slice name),
                      void *context, struct error *error);
