// The tables of docs/commands.md, from the rows of all commands.
#pragma once

#include "engine/base/buffer.h"

void commands_describe_as_markdown(struct buffer *text);
