#include "net/serving/blocking.h"

#include "engine/base/memory.h"
#include "net/serving/moving_keys.h"
#include "net/serving/unit.h"

struct awaited_key {
    int database;
    struct link places;     // oldest first
    size_t places_for_gone; // of waiters that want to know when the key is gone
    struct link in_ready;
    bool is_being_served;
    size_t name_length;
    char name[];
};

// One waiter's place in the queue of one key.
struct place {
    struct link in_key;
    struct awaited_key *key;
    struct waiter *waiter;
};

struct waiter {
    struct blocking *blocking;
    struct client *client;
    struct command *command;
    size_t count;
    struct slice *arguments;
    enum value_type type;
    bool wakes_if_gone;
    bool waits_on; // it was tried again, and found nothing
    ev_timer retry_timer;
    int64_t retry_time; // while that runs
    size_t place_count;
    struct place places[];
};

struct blocking {
    struct clients *clients;
    const struct conditions *conditions;
    struct dict *keys; // for each database
    struct link ready;
};

static struct slice name_of(const void *awaited_key) {
    const struct awaited_key *key = awaited_key;
    return slice_of(key->name, key->name_length);
}

struct blocking *blocking_create(struct clients *clients, const struct conditions *conditions) {
    const struct engine_settings *settings = &clients->engine->settings;
    struct blocking *blocking = memory_allocate_zeroed(1, sizeof *blocking);
    blocking->clients = clients;
    blocking->conditions = conditions;
    blocking->keys = memory_allocate_zeroed((size_t)settings->database_count, sizeof(struct dict));
    for (int number = 0; number < settings->database_count; number++) {
        dict_init(&blocking->keys[number], name_of, &settings->rules.seed);
    }
    link_init(&blocking->ready);
    return blocking;
}

void blocking_destroy(struct blocking *blocking) {
    if (blocking == NULL) {
        return;
    }
    for (int number = 0; number < blocking->clients->engine->settings.database_count; number++) {
        dict_clear(&blocking->keys[number], memory_free);
    }
    memory_free(blocking->keys);
    memory_free(blocking);
}

static struct awaited_key *find_or_add_key(struct blocking *blocking, int database,
                                           struct slice name) {
    struct dict *keys = &blocking->keys[database];
    struct awaited_key *key = dict_find(keys, name);
    if (key == NULL) {
        key = memory_allocate(sizeof *key + name.length);
        *key = (struct awaited_key){.database = database, .name_length = name.length};
        memcpy(key->name, name.data, name.length);
        link_init(&key->places);
        dict_insert(keys, key, dict_hash(keys, name));
    }
    return key;
}

static void free_key_if_unused(struct blocking *blocking, struct awaited_key *key) {
    if (link_is_empty(&key->places) && !key->is_being_served) {
        struct dict *keys = &blocking->keys[key->database];
        link_remove(&key->in_ready);
        memory_free(dict_remove(keys, name_of(key), dict_hash(keys, name_of(key))));
    }
}

static void release_waiter(struct client *client) {
    struct waiter *waiter = client->wait.state;
    ev_timer_stop(client->clients->events->loop, &waiter->retry_timer);
    for (size_t index = 0; index < waiter->place_count; index++) {
        struct place *place = &waiter->places[index];
        link_remove(&place->in_key);
        place->key->places_for_gone -= waiter->wakes_if_gone;
        free_key_if_unused(waiter->blocking, place->key);
    }
    memory_free(waiter->arguments);
    memory_free(waiter);
}

static void reply_timeout(struct client *client) {
    reply_null_array(&client->session.reply);
}

static const struct wait_type wait_for_keys = {.time_out = reply_timeout,
                                               .release = release_waiter};

static void join_queue(struct waiter *waiter, struct awaited_key *key) {
    bool is_repeated = !link_is_empty(&key->places) &&
                       LINK_OWNER(key->places.previous, struct place, in_key)->waiter == waiter;
    if (!is_repeated) {
        struct place *place = &waiter->places[waiter->place_count++];
        *place = (struct place){.key = key, .waiter = waiter};
        link_append(&key->places, &place->in_key);
        key->places_for_gone += waiter->wakes_if_gone;
    }
}

static void make_ready(struct blocking *blocking, struct awaited_key *key) {
    if (key != NULL && !link_is_listed(&key->in_ready)) {
        link_append(&blocking->ready, &key->in_ready);
    }
}

static void on_retry_time(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct waiter *waiter = timer->data;
    for (size_t index = 0; index < waiter->place_count; index++) {
        make_ready(waiter->blocking, waiter->places[index].key);
    }
    events_wake(waiter->client->clients->events);
}

static void schedule_retry(struct waiter *waiter, int64_t time) {
    struct ev_loop *loop = waiter->client->clients->events->loop;
    if (time == 0 || (ev_is_active(&waiter->retry_timer) && waiter->retry_time <= time)) {
        return;
    }
    waiter->retry_time = time;
    ev_timer_stop(loop, &waiter->retry_timer);
    ev_now_update(loop);
    ev_timer_set(&waiter->retry_timer, ((double)time + 1) / 1000 - ev_now(loop), 0);
    ev_timer_start(loop, &waiter->retry_timer);
}

bool blocking_wait(struct blocking *blocking, const struct call *call,
                   const struct wait_request *request) {
    struct client *client = client_of(call);
    if (call->ready_key != NULL) {
        struct waiter *waiter = client->wait.state;
        waiter->waits_on = true;
        schedule_retry(waiter, request->retry_time);
        return true;
    }
    size_t count = request->count > 0 ? request->count : call->count;
    struct waiter *waiter =
        memory_allocate(sizeof *waiter + request->key_count * sizeof(struct place));
    *waiter = (struct waiter){
        .blocking = blocking,
        .client = client,
        .command = call->command,
        .count = count,
        .arguments =
            arguments_duplicate(count, request->count > 0 ? request->arguments : call->arguments),
        .type = request->type,
        .wakes_if_gone = request->wakes_if_gone,
    };
    for (size_t index = 0; index < request->key_count; index++) {
        join_queue(waiter, find_or_add_key(blocking, call->database->number, request->keys[index]));
    }
    ev_init(&waiter->retry_timer, on_retry_time);
    waiter->retry_timer.data = waiter;
    schedule_retry(waiter, request->retry_time);
    client_begin_wait(client, &wait_for_keys, waiter, request->deadline);
    return true;
}

bool blocking_first_key(const struct client *client, struct slice *key) {
    const struct waiter *waiter = client->wait.state;
    if (client->wait.type != &wait_for_keys || waiter->place_count == 0) {
        return false;
    }
    *key = name_of(waiter->places[0].key);
    return true;
}

void blocking_note_change(struct blocking *blocking, int database, const struct slice *key) {
    const struct dict *keys = &blocking->keys[database];
    if (key != NULL) {
        make_ready(blocking, dict_find(keys, *key));
        return;
    }
    struct dict_iterator iterator = dict_iterate(keys);
    for (struct awaited_key *each; (each = dict_next(&iterator)) != NULL;) {
        make_ready(blocking, each);
    }
}

static void try_again(struct waiter *waiter, struct slice key) {
    struct client *client = waiter->client;
    waiter->waits_on = false;
    client->clients->running = client;
    session_resume(&client->session, waiter->command, waiter->count, waiter->arguments, key);
    client->clients->running = NULL;
    if (!waiter->waits_on) {
        client_end_wait(client);
    }
    unit_end(client);
}

static bool must_wait(const struct blocking *blocking, const struct waiter *waiter) {
    const struct dict *moving = blocking->conditions->moving_keys;
    return (waiter->command->row->flags & COMMAND_WRITE) != 0 &&
           (conditions_is_paused(blocking->conditions) ||
            (moving != NULL &&
             moving_keys_hold_command(moving, waiter->command, waiter->count, waiter->arguments)) ||
            store_admit_write(blocking->clients->store, 0) != STORE_ADMITTED);
}

// Returns false if a write has to wait.
static bool serve_key(struct blocking *blocking, struct awaited_key *key) {
    struct database *database = &blocking->clients->engine->databases[key->database];
    LINK_EACH(link, &key->places) {
        struct waiter *waiter = LINK_OWNER(link, struct place, in_key)->waiter;
        const struct entry *entry = database_locate(database, name_of(key));
        if (entry == NULL && key->places_for_gone == 0) {
            break;
        }
        bool is_wanted =
            waiter->wakes_if_gone || (entry != NULL && entry_type(entry) == waiter->type);
        if (!is_wanted || waiter->client->state >= CLIENT_FINISHING) {
            continue;
        }
        if (must_wait(blocking, waiter)) {
            return false;
        }
        try_again(waiter, name_of(key));
    }
    return true;
}

void blocking_serve(struct blocking *blocking) {
    if (link_is_empty(&blocking->ready) || blocking->clients->busy != NULL) {
        return;
    }
    for (bool served = true; served && !link_is_empty(&blocking->ready);) {
        struct awaited_key *key =
            LINK_OWNER(link_pop(&blocking->ready), struct awaited_key, in_ready);
        key->is_being_served = true;
        served = serve_key(blocking, key);
        key->is_being_served = false;
        if (!served) {
            make_ready(blocking, key);
        }
        free_key_if_unused(blocking, key);
    }
    (void)store_take_dependency(blocking->clients->store); // the lookups were for no client
}

void blocking_end_background_work(struct blocking *blocking) {
    unit_end_in_background(blocking->clients);
    blocking_serve(blocking);
}
