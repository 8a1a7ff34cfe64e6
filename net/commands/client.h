// What CLIENT shares with other commands. Both reply only if they fail.
#pragma once

#include "net/client.h"

// An empty name removes it.
bool client_rename(struct call *call, struct slice name);
// CLASS_COUNT stands for the connection to a primary.
bool client_parse_type(struct call *call, struct slice name, enum client_class *client_class);
