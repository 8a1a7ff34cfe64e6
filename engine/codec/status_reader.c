#include "engine/codec/status_reader.h"

enum {
    MAX_LINE_LENGTH = 64 * 1024
};

enum resp_result status_reader_take(struct status_reader *reader, struct slice *line) {
    *line = slice_skip(buffer_slice(&reader->input), reader->taken);
    if (line->length > 0 && line->data[0] != '+' && line->data[0] != '-') {
        return RESP_MALFORMED;
    }
    const char *end = memmem(line->data, line->length, "\r\n", 2);
    if (end != NULL) {
        line->length = (size_t)(end - line->data);
        reader->taken += line->length + 2;
        return RESP_COMPLETE;
    }
    if (line->length > MAX_LINE_LENGTH) {
        return RESP_MALFORMED;
    }
    buffer_consume(&reader->input, reader->taken);
    reader->taken = 0;
    return RESP_INCOMPLETE;
}
