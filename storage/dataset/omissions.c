#include "storage/dataset/omissions.h"

#include <stddef.h>

bool omissions_accept(struct omissions *omissions, struct error *error) {
    if (error->kind != ERROR_UNSUPPORTED) {
        return false;
    }
    if (omissions->allowed) {
        omissions->count++;
        logger_printf(&omissions->logger, LEVEL_WARNING, "Left out: %s", error->message);
        return true;
    }
    return omissions->switch_name != NULL &&
           error_append(error, "With %s it is left out", omissions->switch_name);
}
