#include "net/replication/gates.h"

#include <string.h>

void gates_add(struct gates *gates, struct gate gate) {
    gates->count += gates->count < MAX_GATES;
    gates->items[gates->count - 1] = gate;
}

struct gate gates_pass(struct gates *gates, struct gate reach, struct gate passed) {
    size_t count = 0;
    while (count < gates->count && gates->items[count].offset <= reach.offset &&
           gates->items[count].lsn <= reach.lsn) {
        passed = gates->items[count++];
    }
    gates->count -= count;
    memmove(gates->items, gates->items + count, gates->count * sizeof *gates->items);
    return passed;
}

struct gate gates_last(const struct gates *gates, struct gate passed) {
    return gates->count > 0 ? gates->items[gates->count - 1] : passed;
}
