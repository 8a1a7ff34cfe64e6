// An error is a kind and a message. The layer that finds it sets it, and each layer above may put
// its own context in front. Every function here returns false, for `return error_set(...)`.
#pragma once

#include <stdbool.h>

enum error_kind {
    ERROR_NONE,
    ERROR_SYSTEM,      // a system call failed; `system_code` has its errno
    ERROR_DAMAGED,     // bytes break their format or their checksum
    ERROR_UNSUPPORTED, // sound input that this build cannot hold
    ERROR_INVALID,     // a wrong request or setting
    ERROR_CANCELLED,
};

struct error {
    enum error_kind kind;
    int system_code;
    char message[1024];
};

bool error_set(struct error *error, enum error_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

// Sets ERROR_SYSTEM, with ": " and the text of the errno value `code` after the message.
bool error_system(struct error *error, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

// Puts ". " and a further sentence after the message.
bool error_append(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

// Puts the context and ": " before the message.
bool error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
