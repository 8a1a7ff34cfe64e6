// A command's tips in COMMAND INFO. They tell a cluster's clients which nodes to send it to, and
// how to put the replies together.
#pragma once

#include "engine/codec/reply.h"

void reply_tips(struct reply *reply, const char *command_name);
