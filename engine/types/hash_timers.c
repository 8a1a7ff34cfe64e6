#include "engine/types/hash_timers.h"

#include "engine/base/memory.h"
#include "engine/types/entry.h"

enum {
    LEAST_CAPACITY = 4
};

struct hash_timer {
    int64_t expiry;
    size_t position; // in the heap
    uint32_t field_length;
    char field[];
};

static struct slice timer_field(const void *element) {
    const struct hash_timer *timer = element;
    return slice_of(timer->field, timer->field_length);
}

static size_t count_of(const struct hash_timers *timers) {
    return dict_count(&timers->by_field);
}

void hash_timers_init(struct hash_timers *timers, const struct hash_seed *seed) {
    *timers = (struct hash_timers){0};
    dict_init(&timers->by_field, timer_field, seed);
}

void hash_timers_release(struct hash_timers *timers) {
    dict_clear(&timers->by_field, memory_free);
    memory_free(timers->heap);
}

void hash_timers_copy(const struct hash_timers *timers, struct hash_timers *copy) {
    for (size_t position = 0; position < count_of(timers); position++) {
        hash_timers_set(copy, timer_field(timers->heap[position]), timers->heap[position]->expiry);
    }
}

static void place(struct hash_timers *timers, struct hash_timer *timer, size_t position) {
    timers->heap[position] = timer;
    timer->position = position;
}

// Puts the timer where it belongs, starting from the free place `position`.
static void settle(struct hash_timers *timers, struct hash_timer *timer, size_t position) {
    struct hash_timer **heap = timers->heap;
    for (; position > 0 && timer->expiry < heap[(position - 1) / 2]->expiry;
         position = (position - 1) / 2) {
        place(timers, heap[(position - 1) / 2], position);
    }
    size_t count = count_of(timers);
    for (size_t child = 2 * position + 1; child < count; child = 2 * position + 1) {
        child += child + 1 < count && heap[child + 1]->expiry < heap[child]->expiry;
        if (timer->expiry <= heap[child]->expiry) {
            break;
        }
        place(timers, heap[child], position);
        position = child;
    }
    place(timers, timer, position);
}

static void resize(struct hash_timers *timers, size_t capacity) {
    timers->capacity = size_max(capacity, LEAST_CAPACITY);
    timers->heap = memory_resize_array(timers->heap, timers->capacity, sizeof(struct hash_timer *));
}

static struct hash_timer *add_timer(struct hash_timers *timers, struct slice field, uint64_t code) {
    if (count_of(timers) == timers->capacity) {
        resize(timers, 2 * timers->capacity);
    }
    struct hash_timer *timer = memory_allocate(sizeof *timer + field.length);
    timer->position = count_of(timers);
    timer->field_length = (uint32_t)field.length;
    if (field.length > 0) {
        memcpy(timer->field, field.data, field.length);
    }
    dict_insert(&timers->by_field, timer, code);
    return timer;
}

static void remove_timer(struct hash_timers *timers, struct slice field, uint64_t code) {
    struct hash_timer *timer = dict_remove(&timers->by_field, field, code);
    if (timer == NULL) {
        return;
    }
    struct hash_timer *last = timers->heap[count_of(timers)];
    if (last != timer) {
        settle(timers, last, timer->position);
    }
    memory_free(timer);
    if (count_of(timers) < timers->capacity / 4) {
        resize(timers, timers->capacity / 2);
    }
}

int64_t hash_timers_get(const struct hash_timers *timers, struct slice field) {
    const struct hash_timer *timer = dict_find(&timers->by_field, field);
    return timer != NULL ? timer->expiry : NO_EXPIRY;
}

void hash_timers_set(struct hash_timers *timers, struct slice field, int64_t expiry) {
    uint64_t code = dict_hash(&timers->by_field, field);
    if (expiry == NO_EXPIRY) {
        remove_timer(timers, field, code);
        return;
    }
    void **slot = dict_find_slot(&timers->by_field, field, code);
    struct hash_timer *timer = slot != NULL ? *slot : add_timer(timers, field, code);
    timer->expiry = expiry;
    settle(timers, timer, timer->position);
}

int64_t hash_timers_earliest(const struct hash_timers *timers, struct slice *field) {
    if (count_of(timers) == 0) {
        return NO_EXPIRY;
    }
    *field = timer_field(timers->heap[0]);
    return timers->heap[0]->expiry;
}

// Walks the top of the heap. Nodes count from 1 here, so a left child is even and a right one odd.
size_t hash_timers_count_before(const struct hash_timers *timers, int64_t time) {
    size_t count = 0;
    for (size_t node = 1;;) {
        if (node <= count_of(timers) && timers->heap[node - 1]->expiry < time) {
            count++;
            node *= 2;
            continue;
        }
        while (node % 2 == 1) {
            node /= 2;
        }
        if (node == 0) {
            return count;
        }
        node++;
    }
}

size_t hash_timers_memory(const struct hash_timers *timers, size_t samples) {
    size_t count = count_of(timers);
    size_t sampled = samples == 0 ? count : size_min(samples, count);
    size_t bytes = 0;
    for (size_t position = 0; position < sampled; position++) {
        bytes += memory_size_of(timers->heap[position]);
    }
    if (sampled < count) {
        bytes = (size_t)((double)bytes / (double)sampled * (double)count);
    }
    return dict_memory(&timers->by_field) + timers->capacity * sizeof(struct hash_timer *) + bytes;
}
