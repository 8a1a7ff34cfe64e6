#include "storage/offline/repair.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

static bool create_keep(struct repair *repair, const char *home, struct error *error) {
    char name[64];
    struct tm parts;
    time_t now = time(NULL);
    if (gmtime_r(&now, &parts) == NULL ||
        strftime(name, sizeof name, "removed-%Y%m%dT%H%M%SZ-XXXXXX", &parts) == 0) {
        return error_set(error, ERROR_SYSTEM, "the clock shows no date");
    }
    repair->keep = path_join(home, name);
    return (mkdtemp(repair->keep.text) != NULL ||
            error_system(error, errno, "cannot create a folder in %s", home)) &&
           directory_sync(home, error);
}

bool repair_propose(struct repair *repair, const char *home, struct error *error) {
    return repair->decide(repair->context, repair, &repair->is_accepted, error) &&
           (!repair->is_accepted || create_keep(repair, home, error));
}

void repair_release(struct repair *repair) {
    sentences_release(&repair->faults);
    sentences_release(&repair->steps);
    sentences_release(&repair->losses);
}
