// MONITOR: shows each command to the clients that have asked for it.
#pragma once

#include "engine/commands/call.h"

// `socket_path` names the clients of the Unix socket.
void monitor_feed(const struct call *call, const char *socket_path);
