#include "net/process/opener.h"

#include <locale.h>

#include "storage/system/clock.h"

enum {
    PATIENCE_MILLISECONDS = 1000,
    POLL_MICROSECONDS = 1000,
};

// It works in the serving thread's place: the keys count as the data's memory, and the commands of
// an imported AOF order texts by the environment's locale.
static bool open_store(void *context, struct error *error) {
    struct opener *opener = context;
    opener->worker.progress = &opener->progress;
    opener->host.opener = &opener->worker;
    opener->host.prepare_key_thread(opener->host.context);
    locale_t own_locale = uselocale(LC_GLOBAL_LOCALE);
    opener->store =
        store_open(&opener->store_settings, &opener->engine_settings, &opener->host, error);
    (void)uselocale(own_locale); // it fails only for an invalid locale
    return opener->store != NULL;
}

bool opener_start(struct opener *opener, struct error *error) {
    struct waker waker = {opener->host.context, opener->host.wake};
    return worker_start(&opener->worker, "open", open_store, opener, &waker, error);
}

bool opener_has_ended(const struct opener *opener) {
    return worker_has_ended(&opener->worker);
}

struct store *opener_collect(struct opener *opener, struct error *error) {
    return worker_collect(&opener->worker, error) ? opener->store : NULL;
}

bool opener_cancel(struct opener *opener) {
    int64_t deadline = clock_steady_milliseconds() + PATIENCE_MILLISECONDS;
    worker_cancel(&opener->worker);
    while (!opener_has_ended(opener) && clock_steady_milliseconds() < deadline) {
        clock_sleep_microseconds(POLL_MICROSECONDS);
    }
    return opener_has_ended(opener);
}
