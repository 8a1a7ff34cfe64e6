// Turns the syntax line of a command's row into the argument tree of COMMAND DOCS.
#pragma once

#include "engine/codec/reply.h"

void reply_syntax(struct reply *reply, const char *syntax);
