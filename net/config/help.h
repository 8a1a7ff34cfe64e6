// Describes the settings, from their table.
#pragma once

#include "engine/base/buffer.h"

// For --help.
void settings_describe(struct buffer *text);
// The tables of docs/settings.md.
void settings_describe_as_markdown(struct buffer *text);
