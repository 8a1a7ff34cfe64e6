// The names that clients know the bits of a command's row by. Each list has the name of bit 0
// first, and ends in NULL.
#pragma once

#include "engine/commands/command.h"

extern const char *const command_flag_names[];
extern const char *const category_names[];
extern const char *const key_flag_names[];

// Its bit, or 0 if there is no such category.
uint32_t category_find(struct slice name);
