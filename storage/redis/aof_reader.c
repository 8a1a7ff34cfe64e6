// Only the last file can have a torn tail: half a command, a MULTI without its EXEC, or the zeros
// that a file system leaves where the size reached the disk and the data did not. A command ends in
// a line feed, so zeros at the end of a file are never part of a whole one.
#include "storage/redis/aof_reader.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/codec/resp.h"

enum {
    READ_SIZE = 256 * 1024,
    MAX_SWALLOWED_CANDIDATES = 64,
};

enum step {
    STEP_COMMAND,
    STEP_ANNOTATION,
    STEP_OUT_OF_BYTES,
    STEP_FAILED,
};

struct aof_reader {
    const struct aof_part *parts;
    size_t part_count;
    struct aof_position position;
    bool part_is_entered;
    uint64_t data_end; // of the part, before the zeros at its end
    struct buffer window;
    uint64_t window_end; // the offset in the file
    struct slice unread; // the end of the window

    struct argument_list arguments;
    struct slice command; // the bytes of `arguments`
    bool in_transaction;
    struct buffer transaction;
    int database;
    int64_t time;
    uint64_t units;
    const char *torn_tail;
};

bool aof_looks_like(struct slice start) {
    if (start.length > 0 && start.data[0] == '*') {
        return start.length == 1 || (start.data[1] >= '0' && start.data[1] <= '9');
    }
    return start.length > 1 && memcmp(start.data, "#TS:", size_min(start.length, 4)) == 0;
}

struct aof_reader *aof_reader_open(const struct aof_part *parts, size_t count) {
    struct aof_reader *reader = memory_allocate(sizeof *reader);
    *reader = (struct aof_reader){.parts = parts, .part_count = count, .time = AOF_NO_TIME};
    return reader;
}

void aof_reader_close(struct aof_reader *reader) {
    if (reader != NULL) {
        buffer_release(&reader->window);
        buffer_release(&reader->transaction);
        argument_list_release(&reader->arguments);
        memory_free(reader);
    }
}

static const struct aof_part *current_part(const struct aof_reader *reader) {
    return &reader->parts[reader->position.part];
}

static uint64_t unread_offset(const struct aof_reader *reader) {
    return reader->window_end - reader->unread.length;
}

static bool fail_at(const struct aof_reader *reader, uint64_t offset, const char *reason,
                    struct error *error) {
    return error_set(error, ERROR_DAMAGED, "%s: offset %" PRIu64 ", after unit %" PRIu64 ": %s",
                     current_part(reader)->file.path, offset, reader->units, reason);
}

static bool fail_cut(const struct file *file, struct error *error) {
    return error_set(error, ERROR_INVALID, "%s was cut while it was being read", file->path);
}

static bool read_exactly(const struct file *file, uint64_t offset, char *bytes, size_t length,
                         struct error *error) {
    size_t count = 0;
    return file_read_at(file, offset, bytes, length, &count, error) &&
           (count == length || fail_cut(file, error));
}

static bool enter_part(struct aof_reader *reader, struct error *error) {
    const struct aof_part *part = current_part(reader);
    reader->part_is_entered = true;
    reader->position.offset = reader->window_end = part->commands_offset;
    reader->unread = SLICE("");
    reader->window.length = 0;
    reader->database = 0;
    reader->data_end = part->size;
    char *bytes = buffer_reserve(&reader->window, READ_SIZE);
    for (size_t length = 0; length == 0 && reader->data_end > part->commands_offset;) {
        length = size_min(READ_SIZE, reader->data_end - part->commands_offset);
        if (!read_exactly(&part->file, reader->data_end - length, bytes, length, error)) {
            return error->kind == ERROR_DAMAGED; // the commands before it can still be read
        }
        for (; length > 0 && bytes[length - 1] == 0; length--) {
            reader->data_end--;
        }
    }
    return true;
}

// At least doubles what is unread, so that a huge command is parsed only a few times.
static bool read_more(struct aof_reader *reader, struct error *error) {
    struct buffer *window = &reader->window;
    size_t length =
        size_min(size_max(READ_SIZE, reader->unread.length), reader->data_end - reader->window_end);
    buffer_consume(window, window->length - reader->unread.length);
    const struct file *file = &current_part(reader)->file;
    size_t count = 0;
    if (!file_read_ahead(file, reader->window_end, buffer_reserve(window, length), length, &count,
                         error) ||
        (count == 0 && !fail_cut(file, error))) {
        return false;
    }
    window->length += count;
    reader->window_end += count;
    reader->unread = buffer_slice(window);
    return true;
}

static enum resp_result take_annotation(struct aof_reader *reader) {
    const struct slice prefix = SLICE("#TS:");
    const char *end = memchr(reader->unread.data, '\n', reader->unread.length);
    if (end == NULL) {
        return RESP_INCOMPLETE;
    }
    size_t length = (size_t)(end - reader->unread.data);
    struct slice line = slice_of(reader->unread.data, length - (end[-1] == '\r'));
    if (slice_starts_with(line, prefix)) {
        uint64_t seconds = 0;
        if (!number_parse_unsigned(slice_skip(line, prefix.length), &seconds) ||
            seconds > INT64_MAX / 2000) {
            return RESP_MALFORMED;
        }
        reader->time = (int64_t)seconds * 1000;
    }
    reader->unread = slice_skip(reader->unread, length + 1);
    return RESP_COMPLETE;
}

static enum step take_item(struct aof_reader *reader, struct error *error) {
    for (;;) {
        struct slice before = reader->unread;
        bool is_annotation = before.length > 0 && before.data[0] == '#';
        enum resp_result result = is_annotation
                                      ? take_annotation(reader)
                                      : resp_read_command(&reader->unread, &reader->arguments);
        if (result == RESP_COMPLETE) {
            reader->command = slice_of(before.data, before.length - reader->unread.length);
            return is_annotation ? STEP_ANNOTATION : STEP_COMMAND;
        }
        if (result == RESP_MALFORMED) {
            fail_at(reader, unread_offset(reader), "the bytes here are not a command", error);
            return STEP_FAILED;
        }
        if (reader->window_end == reader->data_end) {
            return STEP_OUT_OF_BYTES;
        }
        if (!read_more(reader, error)) {
            return STEP_FAILED;
        }
    }
}

// A damaged length can claim the whole rest of the file, and would pass for half a command. Then
// whole commands follow it, right up to the end.
static bool swallows_commands(struct aof_reader *reader) {
    struct slice rest = reader->unread;
    for (int tries = 0; tries < MAX_SWALLOWED_CANDIDATES; tries++) {
        const char *found = memmem(rest.data, rest.length, "\r\n*", 3);
        if (found == NULL) {
            return false;
        }
        rest = slice_skip(rest, (size_t)(found - rest.data) + 2);
        for (struct slice commands = rest;
             resp_read_command(&commands, &reader->arguments) == RESP_COMPLETE;) {
            const char *end = commands.length > 0 && commands.data[0] == '#'
                                  ? memchr(commands.data, '\n', commands.length)
                                  : NULL;
            commands = slice_skip(commands, end != NULL ? (size_t)(end - commands.data) + 1 : 0);
            if (commands.length == 0) {
                return true;
            }
        }
    }
    return false;
}

static const char *describe_rest(const struct aof_reader *reader) {
    if (reader->in_transaction) {
        return "a MULTI without its EXEC";
    }
    if (reader->unread.length > 0) {
        return "half a command";
    }
    return reader->data_end < current_part(reader)->size ? "zero padding" : NULL;
}

// WAL_UNIT means that there is another part.
static enum wal_result leave_part(struct aof_reader *reader, struct error *error) {
    const char *rest = describe_rest(reader);
    if (swallows_commands(reader)) {
        fail_at(reader, unread_offset(reader),
                "a length in this command reaches over later commands, past the end of the file",
                error);
        return WAL_FAILED;
    }
    if (reader->position.part + 1 == reader->part_count) {
        reader->torn_tail = rest;
        return WAL_END;
    }
    if (rest != NULL) {
        struct error reason;
        error_set(&reason, ERROR_DAMAGED, "it ends in %s, and is not the last file", rest);
        fail_at(reader, reader->position.offset, reason.message, error);
        return WAL_FAILED;
    }
    reader->position.part++;
    return enter_part(reader, error) ? WAL_UNIT : WAL_FAILED;
}

static bool is_command(const struct aof_reader *reader, const char *name, size_t count) {
    return reader->arguments.count == count && slice_is(reader->arguments.items[0], name);
}

// Takes the command into `unit`, and sets `complete` if the unit ends with it.
static bool accept_command(struct aof_reader *reader, struct wal_unit *unit, bool *complete,
                           struct error *error) {
    uint64_t offset = unread_offset(reader) - reader->command.length;
    bool is_first = !reader->in_transaction || reader->transaction.length == 0;
    if (is_command(reader, "multi", 1) || is_command(reader, "exec", 1)) {
        bool opens = is_command(reader, "multi", 1);
        if (opens == reader->in_transaction) {
            return fail_at(reader, offset,
                           opens ? "a MULTI inside a transaction" : "an EXEC without a MULTI",
                           error);
        }
        reader->in_transaction = opens;
        unit->commands = buffer_slice(&reader->transaction);
        *complete = !opens && !is_first;
        reader->transaction.length = 0;
        return true;
    }
    if (is_command(reader, "select", 2)) {
        uint64_t database = 0;
        if (!number_parse_unsigned(reader->arguments.items[1], &database) || database > INT32_MAX) {
            return fail_at(reader, offset, "a SELECT names no database", error);
        }
        reader->database = (int)database;
        if (is_first) {
            return true;
        }
    }
    if (is_first) {
        unit->database = reader->database;
        unit->commands = reader->command;
    }
    if (reader->in_transaction) {
        buffer_append(&reader->transaction, reader->command);
    }
    *complete = !reader->in_transaction;
    return true;
}

enum wal_result aof_reader_next(struct aof_reader *reader, struct wal_unit *unit,
                                struct error *error) {
    if (!reader->part_is_entered && !enter_part(reader, error)) {
        return WAL_FAILED;
    }
    for (bool complete = false; !complete;) {
        if (!reader->in_transaction) {
            reader->position.offset = unread_offset(reader);
        }
        enum step step = take_item(reader, error);
        if (step == STEP_FAILED ||
            (step == STEP_COMMAND && !accept_command(reader, unit, &complete, error))) {
            return WAL_FAILED;
        }
        enum wal_result result = step == STEP_OUT_OF_BYTES ? leave_part(reader, error) : WAL_UNIT;
        if (result != WAL_UNIT) {
            return result;
        }
    }
    unit->lsn = ++reader->units;
    unit->replication = (struct replication_position){0};
    unit->time = reader->time;
    return WAL_UNIT;
}

struct aof_position aof_reader_position(const struct aof_reader *reader) {
    return reader->position;
}

const char *aof_reader_torn_tail(const struct aof_reader *reader) {
    return reader->torn_tail;
}
