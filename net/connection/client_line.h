// A client as CLIENT LIST shows it.
#pragma once

#include "net/connection/client.h"

// Without a line break.
void client_line_append(struct buffer *text, const struct client *client, const char *user_name);
