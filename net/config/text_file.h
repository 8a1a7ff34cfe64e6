// The small text files that people edit: the configuration and the ACL file.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"

// Reads it whole. UTF-16 and UTF-32 become UTF-8, and every line end becomes LF.
bool text_file_read(const char *path, struct buffer *text, struct error *error);
// Replaces it atomically and durably. It keeps its permissions, and a link to it stays a link.
bool text_file_replace(const char *path, struct slice text, struct error *error);
