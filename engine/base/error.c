#include "engine/base/error.h"

#include "engine/base/buffer.h"
#include "engine/base/memory.h"

// Sets the message to the formatted text, followed by `cause` if there is one.
__attribute__((format(printf, 3, 0))) static void compose(struct error *error, const char *cause,
                                                          const char *format, va_list arguments) {
    struct buffer text = {0};
    buffer_vprintf(&text, format, arguments);
    if (cause != NULL) {
        buffer_printf(&text, ": %s", cause);
    }
    size_t length = size_min(text.length, sizeof error->message - 1);
    memcpy(error->message, text.data, length);
    error->message[length] = '\0';
    buffer_release(&text);
}

bool error_set(struct error *error, enum error_kind kind, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    compose(error, NULL, format, arguments);
    va_end(arguments);
    error->kind = kind;
    error->system_code = 0;
    return false;
}

bool error_system(struct error *error, int code, const char *format, ...) {
    char scratch[128];
    va_list arguments;
    va_start(arguments, format);
    compose(error, strerror_r(code, scratch, sizeof scratch), format, arguments);
    va_end(arguments);
    error->kind = ERROR_SYSTEM;
    error->system_code = code;
    return false;
}

bool error_prefix(struct error *error, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    struct error cause = *error;
    compose(error, cause.message, format, arguments);
    va_end(arguments);
    return false;
}

bool error_append(struct error *error, const char *format, ...) {
    struct error sentence;
    va_list arguments;
    va_start(arguments, format);
    compose(&sentence, NULL, format, arguments);
    va_end(arguments);
    size_t length = strlen(error->message);
    bool has_stop = length > 0 && error->message[length - 1] == '.';
    int system_code = error->system_code;
    error_set(error, error->kind, "%s%s %s", error->message, has_stop ? "" : ".", sentence.message);
    error->system_code = system_code;
    return false;
}
