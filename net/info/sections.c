#include "net/info/sections.h"

#include <inttypes.h>

void info_number(struct buffer *text, const char *name, int64_t value) {
    buffer_printf(text, "%s:%" PRId64 "\r\n", name, value);
}

void info_count(struct buffer *text, const char *name, uint64_t value) {
    buffer_printf(text, "%s:%" PRIu64 "\r\n", name, value);
}

void info_real(struct buffer *text, const char *name, double value) {
    buffer_printf(text, "%s:%.2f\r\n", name, value);
}

void info_text(struct buffer *text, const char *name, const char *value) {
    buffer_printf(text, "%s:%s\r\n", name, value);
}

void info_zeros(struct buffer *text, const char *const *names) {
    for (; *names != NULL; names++) {
        info_count(text, *names, 0);
    }
}
struct store_status info_store_status(const struct info_sources *sources) {
    return sources->store != NULL ? store_status(sources->store)
                                  : (struct store_status){.warming_up = true};
}
