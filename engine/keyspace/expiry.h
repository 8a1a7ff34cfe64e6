// Active expiry: finds expired keys, and fields of hashes, that no command asks for.
#pragma once

#include <stdbool.h>

struct engine;

// Looks at a few keys of one database, and commits the deletions. Returns whether to call it again
// soon: true while many keys turn out expired, and until every database has had its turn. Call it
// between commands.
bool expiry_step(struct engine *engine);
