#include "engine/codec/reply.h"

#include "engine/base/number.h"
#include "engine/codec/resp.h"

static bool has_room(struct reply *reply) {
    reply->overflowed |= reply->bytes.length > reply->limit;
    return !reply->overflowed;
}

static bool is_resp3(const struct reply *reply) {
    return reply->protocol >= 3;
}

void reply_raw(struct reply *reply, struct slice bytes) {
    if (has_room(reply)) {
        buffer_append(&reply->bytes, bytes);
    }
}

static void write_header(struct reply *reply, char type, int64_t number) {
    if (has_room(reply)) {
        resp_append_header(&reply->bytes, type, number);
    }
}

static void write_line(struct reply *reply, char type, struct slice text) {
    if (!has_room(reply)) {
        return;
    }
    buffer_append_byte(&reply->bytes, type);
    char *line = buffer_extend(&reply->bytes, text.length);
    for (size_t index = 0; index < text.length; index++) {
        char byte = text.data[index];
        line[index] = (char)(byte == '\r' || byte == '\n' ? ' ' : byte);
    }
    buffer_append(&reply->bytes, SLICE("\r\n"));
}

void reply_ok(struct reply *reply) {
    reply_raw(reply, SLICE("+OK\r\n"));
}

void reply_status(struct reply *reply, const char *text) {
    write_line(reply, '+', slice_of_text(text));
}

void reply_error(struct reply *reply, const char *format, ...) {
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    write_line(reply, '-', buffer_slice(&text));
    buffer_release(&text);
}

void reply_integer(struct reply *reply, int64_t value) {
    write_header(reply, ':', value);
}

void reply_count(struct reply *reply, size_t value) {
    write_header(reply, ':', (int64_t)value);
}

void reply_boolean(struct reply *reply, bool value) {
    if (is_resp3(reply)) {
        write_line(reply, '#', slice_of(value ? "t" : "f", 1));
    } else {
        reply_integer(reply, value);
    }
}

void reply_double(struct reply *reply, double value) {
    struct digits digits;
    struct slice text = number_format_double(value, &digits);
    if (is_resp3(reply)) {
        write_line(reply, ',', text);
    } else {
        reply_bulk(reply, text);
    }
}

void reply_bulk(struct reply *reply, struct slice bytes) {
    if (has_room(reply)) {
        resp_append_bulk(&reply->bytes, bytes);
    }
}

void reply_text(struct reply *reply, const char *text) {
    reply_bulk(reply, slice_of_text(text));
}

void reply_verbatim(struct reply *reply, struct slice text) {
    if (!is_resp3(reply)) {
        reply_bulk(reply, text);
        return;
    }
    struct slice format = SLICE("txt:");
    write_header(reply, '=', (int64_t)(format.length + text.length));
    reply_raw(reply, format);
    reply_raw(reply, text);
    reply_raw(reply, SLICE("\r\n"));
}

void reply_null(struct reply *reply) {
    reply_raw(reply, is_resp3(reply) ? SLICE("_\r\n") : SLICE("$-1\r\n"));
}

void reply_null_array(struct reply *reply) {
    reply_raw(reply, is_resp3(reply) ? SLICE("_\r\n") : SLICE("*-1\r\n"));
}

// RESP2 has only arrays, and a map is one of twice the length.
static void write_aggregate(struct reply *reply, char type, size_t count) {
    if (is_resp3(reply)) {
        write_header(reply, type, (int64_t)count);
    } else {
        write_header(reply, '*', (int64_t)(type == '%' ? 2 * count : count));
    }
}

void reply_array(struct reply *reply, size_t count) {
    write_aggregate(reply, '*', count);
}

void reply_map(struct reply *reply, size_t count) {
    write_aggregate(reply, '%', count);
}

void reply_set(struct reply *reply, size_t count) {
    write_aggregate(reply, '~', count);
}

void reply_push(struct reply *reply, size_t count) {
    write_aggregate(reply, '>', count);
}

size_t reply_mark(const struct reply *reply) {
    return reply->bytes.length;
}

// Writes the header at the end, and then moves it to the mark.
static void finish(struct reply *reply, size_t mark, char type, size_t count) {
    struct digits header;
    size_t end = reply->bytes.length;
    write_aggregate(reply, type, count);
    size_t length = reply->bytes.length - end;
    if (length > 0) {
        memcpy(header.text, reply->bytes.data + end, length);
        reply->bytes.length = end;
        buffer_insert(&reply->bytes, mark, slice_of(header.text, length));
    }
}

void reply_finish_array(struct reply *reply, size_t mark, size_t count) {
    finish(reply, mark, '*', count);
}

void reply_finish_map(struct reply *reply, size_t mark, size_t count) {
    finish(reply, mark, '%', count);
}

void reply_finish_set(struct reply *reply, size_t mark, size_t count) {
    finish(reply, mark, '~', count);
}

void reply_insert_bulk(struct reply *reply, size_t mark, struct slice bytes) {
    struct buffer bulk = {0};
    resp_append_bulk(&bulk, bytes);
    buffer_insert(&reply->bytes, mark, buffer_slice(&bulk));
    buffer_release(&bulk);
}
