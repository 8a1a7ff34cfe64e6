// The address of a server: HOST:PORT, [IPv6]:PORT, or the path of a socket, with a slash in it.
#pragma once

#include "engine/base/error.h"

// Other programs take addresses with a password in them. This refuses those without repeating
// them, so an address that has passed can be shown.
bool address_check(const char *address, struct error *error);
