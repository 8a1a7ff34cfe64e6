// Of a folder's dump and AOF only one is read. If that one has no keys, the choice may be wrong.
#pragma once

#include "storage/dataset/dataset.h"

// For a `chosen` file without keys. Fails, and names both, if `other` has a key that has not
// expired, or cannot be read. `other` may be empty.
bool passed_over_check(const char *chosen, const char *other, struct command_renames renames,
                       struct error *error);
