#include "net/serving/tracking_table.h"

#include "engine/base/memory.h"
#include "engine/types/entry.h"

struct slice tracked_key_name(const void *tracked_key) {
    const struct tracked_key *key = tracked_key;
    return slice_of(key->name, key->name_length);
}

void tracked_key_free(void *tracked_key) {
    struct tracked_key *key = tracked_key;
    memory_free(key->readers);
    memory_free(key);
}

struct tracking_table *tracking_table_create(const struct dict *trackers) {
    struct tracking_table *table = memory_allocate_zeroed(1, sizeof *table);
    table->trackers = trackers;
    dict_init(&table->keys, tracked_key_name, &trackers->seed);
    return table;
}

void tracking_table_destroy(void *table) {
    struct tracking_table *doomed = table;
    dict_clear(&doomed->keys, tracked_key_free);
    memory_free(doomed->heap);
    memory_free(doomed);
}

static void place(struct tracking_table *table, struct tracked_key *key, size_t position) {
    table->heap[position] = key;
    key->heap_position = position;
}

// Fills the hole at `position` with `key`, and moves it up or down to where it belongs.
static void settle(struct tracking_table *table, struct tracked_key *key, size_t position) {
    struct tracked_key **heap = table->heap;
    while (position > 0 && heap[(position - 1) / 2]->deadline > key->deadline) {
        place(table, heap[(position - 1) / 2], position);
        position = (position - 1) / 2;
    }
    for (size_t child; (child = 2 * position + 1) < table->heap_count; position = child) {
        child += child + 1 < table->heap_count && heap[child + 1]->deadline < heap[child]->deadline;
        if (heap[child]->deadline >= key->deadline) {
            break;
        }
        place(table, heap[child], position);
    }
    place(table, key, position);
}

static void bring_forward(struct tracking_table *table, struct tracked_key *key, int64_t deadline) {
    if (key->deadline == NO_EXPIRY) {
        if (table->heap_count == table->heap_capacity) {
            table->heap_capacity = size_max(16, 2 * table->heap_capacity);
            table->heap = memory_resize_array(table->heap, table->heap_capacity,
                                              sizeof(struct tracked_key *));
        }
        key->heap_position = table->heap_count++;
    } else if (key->deadline <= deadline) {
        return;
    }
    key->deadline = deadline;
    settle(table, key, key->heap_position);
}

// The position of the first reader that is not below this one.
static size_t find_reader(const struct tracked_key *key, uint64_t reader) {
    size_t low = 0;
    for (size_t high = key->reader_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (key->readers[middle] < reader) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

// Without dropping those that have left, a key that never changes would collect every client.
static void make_room_for_reader(struct tracking_table *table, struct tracked_key *key) {
    size_t kept = 0;
    for (size_t index = 0; index < key->reader_count; index++) {
        if (dict_find(table->trackers, slice_of(&key->readers[index], sizeof(uint64_t))) != NULL) {
            key->readers[kept++] = key->readers[index];
        }
    }
    table->reader_count -= key->reader_count - kept;
    key->reader_count = kept;
    key->readers = memory_resize_array(key->readers, size_max(1, 2 * kept), sizeof(uint64_t));
}

static void add_reader(struct tracking_table *table, struct tracked_key *key, uint64_t reader) {
    size_t position = find_reader(key, reader);
    if (position < key->reader_count && key->readers[position] == reader) {
        return;
    }
    if (key->reader_count == memory_size_of(key->readers) / sizeof reader) {
        make_room_for_reader(table, key);
        position = find_reader(key, reader);
    }
    memmove(key->readers + position + 1, key->readers + position,
            (key->reader_count - position) * sizeof reader);
    key->readers[position] = reader;
    key->reader_count++;
    table->reader_count++;
}

void tracking_table_add(struct tracking_table *table, struct slice name, uint64_t reader,
                        int64_t deadline) {
    struct tracked_key *key = dict_find(&table->keys, name);
    if (key == NULL) {
        key = memory_allocate(sizeof *key + name.length);
        *key = (struct tracked_key){.deadline = NO_EXPIRY, .name_length = name.length};
        memcpy(key->name, name.data, name.length);
        dict_insert(&table->keys, key, dict_hash(&table->keys, name));
    }
    add_reader(table, key, reader);
    if (deadline != NO_EXPIRY) {
        bring_forward(table, key, deadline);
    }
}

struct tracked_key *tracking_table_take(struct tracking_table *table, struct slice name) {
    struct tracked_key *key = dict_count(&table->keys) > 0
                                  ? dict_remove(&table->keys, name, dict_hash(&table->keys, name))
                                  : NULL;
    if (key == NULL) {
        return NULL;
    }
    table->reader_count -= key->reader_count;
    if (key->deadline != NO_EXPIRY && key->heap_position != --table->heap_count) {
        settle(table, table->heap[table->heap_count], key->heap_position);
    }
    return key;
}

struct tracked_key *tracking_table_take_any(struct tracking_table *table, struct random *random) {
    const struct tracked_key *key = dict_random(&table->keys, random);
    return key != NULL ? tracking_table_take(table, tracked_key_name(key)) : NULL;
}

struct tracked_key *tracking_table_take_expired(struct tracking_table *table, int64_t now) {
    return table->heap_count > 0 && table->heap[0]->deadline < now
               ? tracking_table_take(table, tracked_key_name(table->heap[0]))
               : NULL;
}
