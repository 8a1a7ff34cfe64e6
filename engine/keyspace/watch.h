// WATCH: which sessions want to know that a key has changed.
#pragma once

#include "engine/base/slice.h"

struct database;

// One session's watches. Zeroed, it watches nothing. It must not move while it watches.
struct watcher {
    struct watch *first;
    bool disturbed;
};

void watcher_add(struct watcher *watcher, struct database *database, struct slice key);
void watcher_clear(struct watcher *watcher);
// Whether a watched key has changed or expired since it was added.
bool watcher_is_disturbed(struct watcher *watcher);

// For database.c.
struct slice watched_key_name(const void *watched_key);
void watch_disturb_key(struct database *database, struct slice key);
// Disturbs the watchers in `database` of the keys that exist in `holder`.
void watch_disturb_existing(struct database *database, struct database *holder);
void watch_disturb_all(struct database *database);
