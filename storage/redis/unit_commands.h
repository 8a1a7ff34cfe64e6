// Goes through the commands of a unit without running them.
#pragma once

#include "storage/redis/unit.h"

typedef bool unit_command_function(void *context, int database, size_t count,
                                   const struct slice *arguments);

// A SELECT is not visited, but changes `database`. Returns false as soon as `visit` does, or if the
// bytes are not commands.
bool unit_visit_commands(const struct wal_unit *unit, unit_command_function *visit, void *context);
