#include "storage/embedded/status.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

static _Thread_local struct error latest;

const char *holdfast_error(void) {
    return latest.message;
}

holdfast_status status_report(holdfast_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(latest.message, sizeof latest.message, format, arguments);
    va_end(arguments);
    return status;
}

holdfast_status status_of_error(const struct error *error) {
    latest = *error;
    switch (error->kind) {
    case ERROR_DAMAGED:
        return HOLDFAST_DAMAGED;
    case ERROR_UNSUPPORTED:
        return HOLDFAST_UNSUPPORTED;
    case ERROR_INVALID:
        return error->system_code == EWOULDBLOCK ? HOLDFAST_IN_USE : HOLDFAST_UNSUPPORTED;
    default:
        return HOLDFAST_SYSTEM;
    }
}
