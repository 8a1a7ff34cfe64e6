// For an error that repeats a whole argument, as most of Redis's do.
#pragma once

#include "engine/base/slice.h"

// For a "%.*s" format. The bound is the default limit of an argument, and keeps a text with three
// of them within printf's int.
#define SLICE_FORMAT_WHOLE(slice) SLICE_FORMAT(slice, 512 * 1024 * 1024)
