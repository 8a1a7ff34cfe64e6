// Puts settings into effect in a server. config/ reads and writes them.
#pragma once

#include "net/commands/services.h"

// Logs the settings that are risky or have no effect, and lowers maxclients to what can be served.
void configure_start(struct configuration *configuration, const struct logger *logger);
// Takes on all the settings, or none of them.
bool configure_change(const struct services *services, const struct settings *settings,
                      struct error *error);
