// The text of INFO.
#pragma once

#include "net/server.h"

// Writes the sections that the words name, or with none the usual ones, into an empty `text`.
void info_write(struct server *server, size_t count, const struct slice *words,
                struct buffer *text);
