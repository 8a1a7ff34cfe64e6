#include "storage/dataset/omissions.h"

#include <stddef.h>

// `outcome` starts the line in the log, and `consequence` ends the advice.
static bool decide(struct omissions *omissions, const char *outcome, const char *consequence,
                   struct error *error) {
    if (omissions->allowed) {
        omissions->count++;
        logger_printf(&omissions->logger, LEVEL_WARNING, "%s: %s", outcome, error->message);
        return true;
    }
    return omissions->switch_name != NULL &&
           error_append(error, "With %s %s", omissions->switch_name, consequence);
}

bool omissions_accept(struct omissions *omissions, struct error *error) {
    return error->kind == ERROR_UNSUPPORTED &&
           decide(omissions, "Left out", "it is left out, and the result lacks that data", error);
}

bool omissions_accept_command(struct omissions *omissions, bool is_unknown, struct error *error) {
    if (is_unknown && !omissions->allowed) {
        error_append(error, "If Redis ran with rename-command, give Holdfast the same names, as in "
                            "--rename-command OLD NEW");
    }
    return decide(omissions, "Left out",
                  "it is left out, which can change the data: what it wrote is missing, what it "
                  "deleted comes back, and later commands build on that",
                  error);
}

bool omissions_accept_guess(struct omissions *omissions, struct error *error) {
    if (!omissions->allowed) {
        error_append(error, "A dump of the running Redis, or its AOF after BGREWRITEAOF, has the "
                            "exact data");
    }
    return decide(omissions, "Guessed",
                  "Holdfast's own result is kept, which can change the data: it may not be the "
                  "one that Redis had",
                  error);
}
