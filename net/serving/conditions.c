#include "net/serving/conditions.h"

void conditions_update_time(const struct conditions *conditions) {
    struct engine *engine = conditions->engine;
    events_read_clock(conditions->events);
    if (engine->running_requests == 0) {
        engine_set_time(engine, conditions->events->now / 1000);
        engine_set_expiry_mode(engine, conditions_hide_expired_keys(conditions) ? EXPIRY_HIDES
                                                                                : EXPIRY_DELETES);
    }
}
