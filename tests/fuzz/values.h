// Values of every type and packed encoding, for seeds.
#pragma once

#include "engine/types/entry.h"

// Gets what follows the type byte in an RDB file or a DUMP payload.
typedef void value_visit_function(const void *context, uint8_t type, struct slice payload);

void values_visit(value_visit_function *visit, const void *context);
