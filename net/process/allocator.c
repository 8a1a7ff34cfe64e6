#include "net/process/allocator.h"

#ifdef HOLDFAST_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <stdio.h>

// Without the background thread, the pages of a finished checkpoint would stay with the process.
// All background threads share one arena, so that each job uses the pages that the last one freed.
const char *malloc_conf =
    "narenas:1,background_thread:true,max_background_threads:1,dirty_decay_ms:5000";

static int read_control(const char *name, void *value, size_t size) {
    return mallctl(name, value, &size, NULL, 0);
}

// 0 if jemalloc was built without statistics.
static size_t read_size(const char *name) {
    size_t size = 0;
    return read_control(name, &size, sizeof size) == 0 ? size : 0;
}

static size_t read_arena_size(unsigned arena, const char *size_class) {
    char name[64];
    (void)snprintf(name, sizeof name, "stats.arenas.%u.%s.allocated", arena, size_class);
    return read_size(name);
}

bool meter_init(struct memory_meter *meter, struct error *error) {
    if (read_control("arenas.create", &meter->arena, sizeof meter->arena) != 0 ||
        read_control("thread.allocatedp", &meter->thread_allocated, sizeof(void *)) != 0 ||
        read_control("thread.deallocatedp", &meter->thread_freed, sizeof(void *)) != 0) {
        return error_set(error, ERROR_UNSUPPORTED, "jemalloc has no arenas or no statistics");
    }
    meter_join(meter);
    meter_measure(meter);
    return true;
}

// Like the calls below it fails only for a wrong name or arena, which meter_init has ruled out.
void meter_join(const struct memory_meter *meter) {
    unsigned arena = meter->arena;
    (void)mallctl("thread.arena", NULL, NULL, &arena, sizeof arena);
    allocator_flush_thread_cache();
}

static uint64_t thread_balance(const struct memory_meter *meter) {
    return *meter->thread_allocated - *meter->thread_freed;
}

void meter_measure(struct memory_meter *meter) {
    uint64_t epoch = 1;
    allocator_flush_thread_cache();
    (void)mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
    meter->others = read_arena_size(meter->arena, "small") +
                    read_arena_size(meter->arena, "large") - thread_balance(meter);
}

size_t meter_read(const struct memory_meter *meter) {
    int64_t used = (int64_t)(meter->others + thread_balance(meter));
    return used > 0 ? (size_t)used : 0;
}

struct allocator_figures allocator_figures(void) {
    return (struct allocator_figures){read_size("stats.allocated"), read_size("stats.active"),
                                      read_size("stats.resident")};
}

#define TEXT_OF(number) #number
#define VERSION_TEXT(major, minor, patch) TEXT_OF(major) "." TEXT_OF(minor) "." TEXT_OF(patch)

const char *allocator_name(void) {
    return "jemalloc-" VERSION_TEXT(JEMALLOC_VERSION_MAJOR, JEMALLOC_VERSION_MINOR,
                                    JEMALLOC_VERSION_BUGFIX);
}

static void append_text(void *buffer, const char *text) {
    buffer_append(buffer, slice_of_text(text));
}

void allocator_describe(struct buffer *text) {
    malloc_stats_print(append_text, text, NULL);
}

bool allocator_purge(void) {
    char name[32];
    (void)snprintf(name, sizeof name, "arena.%d.purge", MALLCTL_ARENAS_ALL);
    return mallctl(name, NULL, NULL, NULL, 0) == 0;
}

void allocator_flush_thread_cache(void) {
    (void)mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
}

#else

// A sanitizer's allocator, which knows only the total of the process.
size_t __sanitizer_get_current_allocated_bytes(void);

bool meter_init(struct memory_meter *meter, struct error *error) {
    (void)meter, (void)error;
    return true;
}

void meter_join(const struct memory_meter *meter) {
    (void)meter;
}

void meter_measure(struct memory_meter *meter) {
    (void)meter;
}

size_t meter_read(const struct memory_meter *meter) {
    (void)meter;
    return __sanitizer_get_current_allocated_bytes();
}

struct allocator_figures allocator_figures(void) {
    size_t total = __sanitizer_get_current_allocated_bytes();
    return (struct allocator_figures){total, total, total};
}

const char *allocator_name(void) {
    return "sanitizer";
}

void allocator_describe(struct buffer *text) {
    buffer_printf(text, "Statistics are not supported by this allocator");
}

bool allocator_purge(void) {
    return false;
}

void allocator_flush_thread_cache(void) {
}

#endif
