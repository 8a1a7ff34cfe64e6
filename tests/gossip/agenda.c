// Simulated time: a heap of what is to happen, with ties in the order of their making.
#include "tests/gossip/world.h"

struct appointment {
    int64_t time;
    uint64_t number;
    appointment_function *run;
    void *subject;
};

static bool comes_before(const struct appointment *left, const struct appointment *right) {
    return left->time != right->time ? left->time < right->time : left->number < right->number;
}

void agenda_add(struct world *world, int64_t delay, appointment_function *run, void *subject) {
    struct appointment added = {world->now + delay, world->appointment_count++, run, subject};
    size_t place = world->agenda.length / sizeof added;
    buffer_extend(&world->agenda, sizeof added);
    struct appointment *heap = (void *)world->agenda.data;
    for (; place > 0 && comes_before(&added, &heap[(place - 1) / 2]); place = (place - 1) / 2) {
        heap[place] = heap[(place - 1) / 2];
    }
    heap[place] = added;
}

static struct appointment take_first(struct world *world) {
    struct appointment *heap = (void *)world->agenda.data;
    struct appointment first = heap[0];
    world->agenda.length -= sizeof first;
    size_t count = world->agenda.length / sizeof first;
    size_t place = 0;
    for (size_t child = 1; child < count; place = child, child = 2 * place + 1) {
        child += child + 1 < count && comes_before(&heap[child + 1], &heap[child]);
        if (!comes_before(&heap[child], &heap[count])) {
            break;
        }
        heap[place] = heap[child];
    }
    heap[place] = heap[count];
    return first;
}

// The agenda is never empty, as every machine has its next tick on it.
void agenda_run(struct world *world, int64_t duration) {
    int64_t end_time = world->now + duration;
    while (world->result.failed == 0 &&
           ((const struct appointment *)(void *)world->agenda.data)->time <= end_time) {
        struct appointment next = take_first(world);
        world->now = next.time;
        next.run(next.subject);
    }
    world->now = end_time;
}
