// CONFIG REWRITE: brings a configuration file in line with the settings, and keeps its comments.
#pragma once

#include "net/config/setting.h"

// `users` are whole lines, which replace the file's "user" lines.
bool configuration_rewrite(const char *path, const struct settings *settings, struct slice users,
                           struct error *error);
