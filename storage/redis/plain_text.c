#include "storage/redis/plain_text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>

#define UTF8_MARK SLICE("\xef\xbb\xbf")

// NULL for an encoding in which ASCII stands for itself.
static const char *wide_encoding(struct slice bytes) {
    const unsigned char *start = (const unsigned char *)bytes.data;
    if (bytes.length < 4) {
        return NULL;
    }
    if ((start[0] == 0xff && start[1] == 0xfe) || (start[0] != 0 && start[1] == 0)) {
        return start[2] == 0 && start[3] == 0 ? "UTF-32LE" : "UTF-16LE";
    }
    if ((start[0] == 0xfe && start[1] == 0xff) || (start[0] == 0 && start[1] != 0)) {
        return "UTF-16BE";
    }
    return start[0] == 0 && start[1] == 0 && start[3] != 0 ? "UTF-32BE" : NULL;
}

static bool convert(struct slice bytes, const char *encoding, struct buffer *utf8,
                    struct error *error) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        return error_system(error, errno, "cannot convert it from %s", encoding);
    }
    char *input = (char *)bytes.data;
    size_t unread = bytes.length;
    size_t room = 2 * bytes.length;
    char *output = buffer_reserve(utf8, room);
    bool ok = iconv(converter, &input, &unread, &output, &room) != (size_t)-1 ||
              error_set(error, ERROR_DAMAGED, "it starts as %s, but is not that at offset %zu",
                        encoding, bytes.length - unread);
    utf8->length = (size_t)(output - utf8->data);
    (void)iconv_close(converter); // it fails only for one that is not open
    return ok;
}

bool plain_text_decode(struct slice bytes, struct buffer *text, struct error *error) {
    const char *encoding = wide_encoding(bytes);
    struct buffer utf8 = {0};
    bool ok = encoding == NULL || convert(bytes, encoding, &utf8, error);
    bytes = encoding == NULL ? bytes : buffer_slice(&utf8);
    while (slice_starts_with(bytes, UTF8_MARK)) {
        bytes = slice_skip(bytes, UTF8_MARK.length);
    }
    for (size_t index = 0; index < bytes.length; index++) {
        char byte = bytes.data[index];
        if (byte != '\n' || index == 0 || bytes.data[index - 1] != '\r') {
            buffer_append_byte(text, byte == '\r' ? '\n' : byte);
        }
    }
    buffer_release(&utf8);
    return ok;
}
