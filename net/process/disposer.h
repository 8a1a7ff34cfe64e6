// A thread that frees large values, so that deleting one does not hold up the clients.
#pragma once

#include "storage/system/thread.h"

struct disposer;

// `waker` is called each time the thread has caught up.
struct disposer *disposer_start(const struct waker *waker, struct error *error);
// Frees what is left first.
void disposer_stop(struct disposer *disposer);

void disposer_add(struct disposer *disposer, void (*destroy)(void *garbage), void *garbage);
uint64_t disposer_pending_count(const struct disposer *disposer);
uint64_t disposer_freed_count(const struct disposer *disposer);
