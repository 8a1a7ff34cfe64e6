#include "net/replication/handshake.h"

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/codec/resp.h"

enum {
    MAX_LINE_LENGTH = 16 * 1024,
    ID_LENGTH = 2 * REPLICATION_ID_SIZE,
};

static void introduce(struct handshake *handshake, struct slice name, struct slice value) {
    resp_append_command(&handshake->output, 3, (struct slice[]){SLICE("REPLCONF"), name, value});
    handshake->awaited_replies++;
}

static void authenticate(struct handshake *handshake, const struct replication_settings *settings) {
    struct slice arguments[3] = {SLICE("AUTH"), slice_of_text(settings->user)};
    size_t count = settings->user[0] != '\0' ? 3 : 2;
    arguments[count - 1] = password_slice(&settings->password);
    resp_append_command(&handshake->output, count, arguments);
    handshake->step = HANDSHAKE_AUTHENTICATING;
}

static int64_t announced_port(const struct settings *settings) {
    const struct network_settings *network = &settings->network;
    if (settings->replication.announced_port != 0) {
        return settings->replication.announced_port;
    }
    return settings->tls.for_replication && network->tls_port != 0 ? network->tls_port
                                                                   : network->port;
}

void handshake_begin(struct handshake *handshake, const struct settings *settings,
                     const struct replication_position *position) {
    const struct replication_settings *replication = &settings->replication;
    struct digits digits;
    *handshake = (struct handshake){.step = HANDSHAKE_INTRODUCING, .position = *position};
    if (replication->password.length > 0) {
        authenticate(handshake, replication);
    }
    introduce(handshake, SLICE("listening-port"),
              number_format_integer(announced_port(settings), &digits));
    if (replication->announced_address[0] != '\0') {
        introduce(handshake, SLICE("ip-address"), slice_of_text(replication->announced_address));
    }
    introduce(handshake, SLICE("capa"), SLICE("eof"));
    introduce(handshake, SLICE("capa"), SLICE("psync2"));
}

void handshake_release(struct handshake *handshake) {
    buffer_release(&handshake->input);
    buffer_release(&handshake->output);
}

// Redis refuses a PSYNC while it still owes replies, so this cannot go out with the introduction.
static void ask(struct handshake *handshake) {
    const struct replication_position *position = &handshake->position;
    struct replication_id_text id = replication_id_format(&position->id);
    struct digits digits;
    struct slice arguments[] = {
        SLICE("PSYNC"), position->known ? slice_of_text(id.text) : SLICE("?"),
        number_format_integer(position->known ? position->offset + 1 : -1, &digits),
        SLICE("FAILOVER")};
    resp_append_command(&handshake->output, handshake->hands_over ? 4 : 3, arguments);
    handshake->step = HANDSHAKE_ASKING;
}

static bool take_prefix(struct slice *line, struct slice prefix) {
    bool matches = slice_starts_with(*line, prefix);
    *line = slice_skip(*line, matches ? prefix.length : 0);
    return matches;
}

static enum handshake_result reject(struct slice line, const char *request, struct error *error) {
    error_set(error, ERROR_INVALID, "it answers %s with %s", request, slice_quote(line).text);
    return HANDSHAKE_FAILED;
}

// A primary that does not know an option says ERR, and can do without it.
static enum handshake_result take_introduction_reply(struct handshake *handshake, struct slice line,
                                                     struct error *error) {
    struct slice rest = line;
    if (!take_prefix(&rest, SLICE("+")) && !take_prefix(&rest, SLICE("-ERR"))) {
        return reject(line, "REPLCONF", error);
    }
    if (--handshake->awaited_replies == 0) {
        ask(handshake);
    }
    return HANDSHAKE_NEEDS_INPUT;
}

static bool parse_full_sync(struct slice rest, struct replication_position *position) {
    *position = (struct replication_position){.known = true};
    return rest.length > ID_LENGTH && rest.data[ID_LENGTH] == ' ' &&
           replication_id_parse(slice_of(rest.data, ID_LENGTH), &position->id) &&
           number_parse_integer(slice_skip(rest, ID_LENGTH + 1), &position->offset) &&
           position->offset >= 0 && position->offset < INT64_MAX / 2;
}

static enum handshake_result take_sync_reply(struct handshake *handshake, struct slice line,
                                             struct error *error) {
    struct replication_position *position = &handshake->position;
    struct slice rest = line;
    handshake->is_refused = line.data[0] == '-';
    handshake->is_primary_already = slice_equal(line, SLICE("-" ERROR_TEXT_PRIMARY_ALREADY));
    if (take_prefix(&rest, SLICE("+FULLRESYNC "))) {
        handshake->step = HANDSHAKE_AWAITING_COPY;
        return parse_full_sync(rest, position) ? HANDSHAKE_NEEDS_INPUT
                                               : reject(line, "PSYNC", error);
    }
    bool resumes = position->known && take_prefix(&rest, SLICE("+CONTINUE")) &&
                   (rest.length == 0 ||
                    (take_prefix(&rest, SLICE(" ")) && replication_id_parse(rest, &position->id)));
    return resumes ? HANDSHAKE_RESUMED : reject(line, "PSYNC", error);
}

static enum handshake_result take_copy_header(struct handshake *handshake, struct slice line,
                                              struct error *error) {
    struct slice rest = line;
    bool is_valid = false;
    if (take_prefix(&rest, SLICE("$EOF:"))) {
        is_valid = rest.length == COPY_MARK_LENGTH;
        memcpy(handshake->mark, rest.data, size_min(rest.length, COPY_MARK_LENGTH));
        handshake->copy_length = -1;
    } else {
        is_valid = take_prefix(&rest, SLICE("$")) &&
                   number_parse_integer(rest, &handshake->copy_length) &&
                   handshake->copy_length > 0;
    }
    handshake->step = HANDSHAKE_COPYING;
    return is_valid ? HANDSHAKE_COPY_BEGINS : reject(line, "PSYNC, in place of an RDB,", error);
}

static enum handshake_result take_line(struct handshake *handshake, struct slice line,
                                       struct error *error) {
    switch (handshake->step) {
    case HANDSHAKE_AUTHENTICATING:
        handshake->step = HANDSHAKE_INTRODUCING;
        return line.data[0] == '+' ? HANDSHAKE_NEEDS_INPUT : reject(line, "AUTH", error);
    case HANDSHAKE_INTRODUCING:
        return take_introduction_reply(handshake, line, error);
    case HANDSHAKE_ASKING:
        return take_sync_reply(handshake, line, error);
    default:
        return take_copy_header(handshake, line, error);
    }
}

enum handshake_result handshake_advance(struct handshake *handshake, struct error *error) {
    enum handshake_result result = HANDSHAKE_NEEDS_INPUT;
    struct slice rest = buffer_slice(&handshake->input);
    for (const char *end;
         result == HANDSHAKE_NEEDS_INPUT && (end = memchr(rest.data, '\n', rest.length)) != NULL;) {
        struct slice line = slice_of(rest.data, (size_t)(end - rest.data));
        rest = slice_skip(rest, line.length + 1);
        line.length -= line.length > 0 && line.data[line.length - 1] == '\r';
        if (line.length > 0) { // an empty one only keeps the link alive
            result = take_line(handshake, line, error);
        }
    }
    buffer_consume(&handshake->input, handshake->input.length - rest.length);
    if (result == HANDSHAKE_NEEDS_INPUT && rest.length > MAX_LINE_LENGTH) {
        error_set(error, ERROR_INVALID, "it sends a line of over %d bytes", MAX_LINE_LENGTH);
        return HANDSHAKE_FAILED;
    }
    return result;
}

struct slice handshake_copy_bytes(const struct handshake *handshake, bool *are_last) {
    struct slice input = buffer_slice(&handshake->input);
    if (handshake->copy_length >= 0) {
        size_t missing = (size_t)(handshake->copy_length - handshake->copied);
        *are_last = missing <= input.length;
        return slice_of(input.data, size_min(missing, input.length));
    }
    // Nothing follows the mark until the replica has acknowledged the copy.
    size_t before_mark = input.length - size_min(input.length, COPY_MARK_LENGTH);
    *are_last =
        slice_equal(slice_skip(input, before_mark), slice_of(handshake->mark, COPY_MARK_LENGTH));
    return slice_of(input.data, before_mark);
}

void handshake_consume_copy(struct handshake *handshake, size_t count) {
    buffer_consume(&handshake->input, count);
    handshake->copied += (int64_t)count;
}

void handshake_end_copy(struct handshake *handshake) {
    if (handshake->copy_length < 0) {
        buffer_consume(&handshake->input, COPY_MARK_LENGTH);
    }
}
