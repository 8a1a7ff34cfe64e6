// Hash slots as people type them: 42, 0-5460, or a list of both with commas or spaces.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "engine/keyspace/slot.h"

// Zeroed, it is empty.
struct slot_list {
    uint8_t bits[SLOT_COUNT / 8];
};

// Adds the slots of the text.
bool slot_list_parse(struct slot_list *list, const char *text);

static inline bool slot_list_has(const struct slot_list *list, unsigned slot) {
    return (list->bits[slot / 8] >> slot % 8 & 1) != 0;
}
