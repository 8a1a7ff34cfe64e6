#include "storage/start/large_keys.h"

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "storage/system/clock.h"

enum {
    MOST_THREADS = 8,
    ORIGIN_SIZE = 2,
    LONGEST_SLEEP = 10000, // microseconds, so that a changed delay or a stop is soon seen
};

struct request {
    struct request *next;
    const struct large_keys *keys;
    int origin;
    struct text *key;
    struct encoding_rules rules;
    struct worker worker;
    struct loaded_entry loaded;
};

struct large_keys {
    struct snapshot_view *view;
    struct engine *engine;
    const _Atomic int64_t *delay;
    struct store_host host;
    struct request *requests; // oldest first

    struct monitor monitor;
    struct dict claims; // of texts: the origin, and then the key
};

void load_delay_sleep(const _Atomic int64_t *delay, const struct worker *worker) {
    for (int64_t slept = 0; slept < *delay && !worker->cancelled; slept += LONGEST_SLEEP) {
        clock_sleep_microseconds(*delay < LONGEST_SLEEP ? *delay : LONGEST_SLEEP);
    }
}

struct large_keys *large_keys_create(struct snapshot_view *view, struct engine *engine,
                                     const _Atomic int64_t *delay, const struct store_host *host) {
    struct large_keys *keys = memory_allocate(sizeof *keys);
    *keys = (struct large_keys){.view = view, .engine = engine, .delay = delay, .host = *host};
    monitor_init(&keys->monitor);
    dict_init(&keys->claims, text_dict_key, &engine->settings.rules.seed);
    return keys;
}

static void drop(struct request **link) {
    struct request *request = *link;
    *link = request->next;
    memory_free(request->key);
    memory_free(request);
}

void large_keys_destroy(struct large_keys *keys) {
    for (struct request *request = keys->requests; request != NULL; request = request->next) {
        worker_cancel(&request->worker);
    }
    while (keys->requests != NULL) {
        if (keys->requests->worker.started) {
            (void)worker_collect(&keys->requests->worker, &(struct error){0});
        }
        entry_free(keys->requests->loaded.entry);
        drop(&keys->requests);
    }
    dict_clear(&keys->claims, memory_free);
    monitor_destroy(&keys->monitor);
    snapshot_view_close(keys->view);
    memory_free(keys);
}

bool large_keys_claim(struct large_keys *keys, int origin, struct slice key) {
    struct buffer name = {0};
    field_append(&name, ORIGIN_SIZE, (uint64_t)origin);
    buffer_append(&name, key);
    monitor_enter(&keys->monitor);
    uint64_t hash = dict_hash(&keys->claims, buffer_slice(&name));
    bool is_first = dict_find_slot(&keys->claims, buffer_slice(&name), hash) == NULL;
    if (is_first) {
        dict_insert(&keys->claims, text_new(buffer_slice(&name)), hash);
    }
    monitor_leave(&keys->monitor);
    buffer_release(&name);
    return is_first;
}

static bool decode(void *context, struct error *error) {
    struct request *request = context;
    const struct large_keys *keys = request->keys;
    struct loaded_entry *loaded = &request->loaded;
    if (keys->host.prepare_key_thread != NULL) {
        keys->host.prepare_key_thread(keys->host.context);
    }
    load_delay_sleep(keys->delay, &request->worker);
    struct snapshot_view *view = snapshot_view_clone(keys->view);
    bool ok = worker_may_go_on(&request->worker, error) &&
              snapshot_view_fetch(view, request->origin, text_slice(request->key), &request->rules,
                                  &loaded->entry, error);
    snapshot_view_close(view);
    loaded->hash = siphash(&request->rules.seed, text_slice(request->key));
    loaded->memory = loaded->entry != NULL ? backing_memory_of(loaded->entry) : 0;
    return ok;
}

void large_keys_request(struct large_keys *keys, int origin, struct slice key) {
    if (!large_keys_claim(keys, origin, key)) {
        return;
    }
    backing_expect_late(keys->engine, origin, key);
    struct request **link = &keys->requests;
    while (*link != NULL) {
        link = &(*link)->next;
    }
    *link = memory_allocate(sizeof **link);
    **link = (struct request){.keys = keys,
                              .origin = origin,
                              .key = text_new(key),
                              .rules = keys->engine->settings.rules};
    waker_wake(&(struct waker){keys->host.context, keys->host.wake});
}

static bool collect(struct large_keys *keys, struct request *request, struct error *error) {
    if (!worker_collect(&request->worker, error)) {
        return false;
    }
    backing_adopt(keys->engine, request->origin, &request->loaded, request->loaded.entry != NULL);
    return true;
}

bool large_keys_adopt(struct large_keys *keys, bool wait, struct error *error) {
    struct waker waker = {keys->host.context, keys->host.wake};
    size_t running = 0;
    for (struct request **link = &keys->requests; *link != NULL && running < MOST_THREADS;) {
        struct request *request = *link;
        if (!request->worker.started &&
            !worker_start(&request->worker, "large-key", decode, request, &waker, error)) {
            return false;
        }
        if (!wait && !worker_has_ended(&request->worker)) {
            running++;
            link = &request->next;
            continue;
        }
        bool ok = collect(keys, request, error);
        drop(link);
        if (!ok) {
            return false;
        }
    }
    return true;
}

size_t large_keys_count(const struct large_keys *keys) {
    size_t count = 0;
    for (const struct request *request = keys->requests; request != NULL; request = request->next) {
        count++;
    }
    return count;
}
