#include "tools/arguments/slot_list.h"

#include "engine/base/number.h"

// `redis-cli --cluster` prints ranges as [0-5460],[5461].
#define SEPARATORS ", []"

static bool take_slot(const char **text, uint64_t *slot) {
    struct slice digits = slice_of(*text, strspn(*text, "0123456789"));
    *text += digits.length;
    *text += strspn(*text, " ");
    return number_parse_unsigned(digits, slot) && *slot < SLOT_COUNT;
}

bool slot_list_parse(struct slot_list *list, const char *text) {
    text += strspn(text, SEPARATORS);
    do {
        uint64_t first = 0;
        if (!take_slot(&text, &first)) {
            return false;
        }
        uint64_t last = first;
        if (*text == '-') {
            text += 1 + strspn(text + 1, " ");
            if (!take_slot(&text, &last) || last < first) {
                return false;
            }
        }
        for (uint64_t slot = first; slot <= last; slot++) {
            list->bits[slot / 8] |= (uint8_t)(1U << slot % 8);
        }
        text += strspn(text, SEPARATORS);
    } while (*text != '\0');
    return true;
}
