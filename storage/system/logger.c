#include "storage/system/logger.h"

#include "engine/base/buffer.h"

void logger_printf(const struct logger *logger, enum log_level level, const char *format, ...) {
    if (logger->write == NULL) {
        return;
    }
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&line, format, arguments);
    va_end(arguments);
    logger->write(logger->context, level, line.data);
    buffer_release(&line);
}
