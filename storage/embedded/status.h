// The status of a failed call, and the sentence that holdfast_error gives for it.
#pragma once

#include "engine/base/error.h"
#include "storage/holdfast.h"

// Keeps the sentence for this thread, and returns `status`.
holdfast_status status_report(holdfast_status status, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
// The same, with the status that fits an error of storage.
holdfast_status status_of_error(const struct error *error);
