#include "storage/archive/trouble.h"

#include <errno.h>

#include "storage/system/clock.h"

enum {
    REMINDER_PERIOD = 60 * 1000 // milliseconds
};

void trouble_note(struct trouble *trouble, const struct logger *logger, const struct error *error) {
    int64_t now = clock_steady_milliseconds();
    // A file that is missing only once has been deleted by a rewrite between two steps.
    bool is_race = trouble->count == 0 && error->system_code == ENOENT;
    trouble->count++;
    if (!is_race && error->kind != ERROR_CANCELLED &&
        (trouble->told_time == 0 || now - trouble->told_time >= REMINDER_PERIOD)) {
        trouble->told_time = now;
        logger_printf(logger, LEVEL_WARNING, "%s. Trying again", error->message);
    }
}
