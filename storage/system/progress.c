#include "storage/system/progress.h"

#include <inttypes.h>
#include <stddef.h>

#include "storage/system/clock.h"

enum {
    FIRST_DELAY_MILLISECONDS = 1000,
    PERIOD_MILLISECONDS = 5000,
    STEPS_PER_CLOCK_READ = 64,
};

struct progress progress_start(void) {
    return (struct progress){.next_time = clock_steady_milliseconds() + FIRST_DELAY_MILLISECONDS};
}

bool progress_is_due(struct progress *progress) {
    if (++progress->steps % STEPS_PER_CLOCK_READ != 0) {
        return false;
    }
    int64_t now = clock_steady_milliseconds();
    if (now < progress->next_time) {
        return false;
    }
    progress->next_time = now + PERIOD_MILLISECONDS;
    return true;
}

void key_progress_step(struct key_progress *progress) {
    if (progress == NULL) {
        return;
    }
    progress->keys++;
    if (progress_is_due(&progress->pace)) {
        logger_printf(progress->logger, LEVEL_NOTICE, "%s, %" PRIu64 " keys so far",
                      progress->activity, progress->keys);
    }
}
