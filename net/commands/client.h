// What CLIENT shares with other commands. Those that return bool reply only if they fail.
#pragma once

#include "net/connection/client.h"

// An empty name removes it.
bool client_rename(struct call *call, struct slice name);
// Lets the push that the call has written since `mark` through, whatever CLIENT REPLY says.
void client_keep_push(struct call *call, size_t mark);
// Unlike client_class_parse, it also knows CLASS_PRIMARY.
bool client_parse_type(struct call *call, struct slice name, enum client_class *client_class);
