// The handlers of DEBUG RELOAD and DEBUG LOADAOF.
#pragma once

#include "engine/commands/call.h"

void debug_reload_command(struct call *call);
void debug_loadaof_command(struct call *call);
