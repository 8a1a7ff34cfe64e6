// MONITOR: shows each command to the clients that have asked for it.
#pragma once

#include "engine/commands/call.h"

void monitor_feed(const struct call *call);
