// A command's row in the forms of COMMAND INFO and COMMAND DOCS.
#pragma once

#include "engine/codec/reply.h"
#include "engine/commands/command.h"

void reply_command_info(struct reply *reply, const struct command *command);
void reply_command_docs(struct reply *reply, const struct command *command);
void reply_key_flags(struct reply *reply, uint32_t flags);
