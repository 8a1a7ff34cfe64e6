// The host's sessions, and the way of a command: admission, the engine, and the wait for the disk.
#pragma once

#include "engine/ports.h"
#include "storage/holdfast.h"

// What the engine of this store asks while it runs those commands.
struct engine_listener execution_listener(holdfast_store *store);
