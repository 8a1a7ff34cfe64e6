// A reply as a tree that the host walks.
#pragma once

#include "engine/base/slice.h"
#include "storage/holdfast.h"

// Copies one whole RESP2 reply of the engine into a single allocation.
holdfast_reply *reply_tree_create(struct slice encoded);
