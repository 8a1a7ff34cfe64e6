// The report of a verb that has written keys somewhere.
#pragma once

#include "tools/reading/reading.h"

struct outcome {
    const char *verb; // such as "Wrote"
    const char *target;
    uint64_t keys;
    uint64_t expired;  // left out
    uint64_t existing; // left as the target had them
    struct dataset_facts facts;
};

bool outcome_print(const struct outcome *outcome, const struct reading *reading,
                   struct error *error);
