// CONFIG REWRITE: brings a configuration file in line with the settings, and keeps its comments.
// Included files are never changed. If the next start would not give the running settings, the file
// stays as it is.
#pragma once

#include "net/config/configuration.h"

// Appends the "user" lines that are needed beside those of the `included` files.
typedef bool users_write_function(const void *context, const struct directives *included,
                                  struct buffer *text, struct error *error);

bool configuration_rewrite(const struct configuration *running, users_write_function *write_users,
                           const void *context, struct error *error);
