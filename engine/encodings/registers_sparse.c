#include "engine/encodings/registers_sparse.h"

enum {
    VALUE_FLAG = 0x80,
    LONG_FLAG = 0x40,
    MAX_SHORT_ZEROS = 64,
    MAX_VALUE_LENGTH = 4,
    MAX_VALUE = 32,
    MAX_SPLIT_SIZE = 5, // a value between two long runs of zeros
    JOIN_STEPS = 5,
};

struct run {
    size_t length;
    size_t size; // in bytes
    uint8_t value;
};

// False at the end of the bytes, or in the middle of a run.
static inline bool read_run(struct slice runs, size_t offset, struct run *run) {
    if (offset >= runs.length) {
        return false;
    }
    size_t code = (uint8_t)runs.data[offset];
    if ((code & VALUE_FLAG) != 0) {
        *run = (struct run){code % MAX_VALUE_LENGTH + 1, 1, (uint8_t)((code >> 2) % MAX_VALUE + 1)};
    } else if ((code & LONG_FLAG) == 0) {
        *run = (struct run){code + 1, 1, 0};
    } else if (offset + 1 < runs.length) {
        *run = (struct run){((code - LONG_FLAG) << 8 | (uint8_t)runs.data[offset + 1]) + 1, 2, 0};
    } else {
        return false;
    }
    return true;
}

// Returns the size, which is 0 for a run without registers.
static size_t write_run(char *bytes, uint8_t value, size_t length) {
    if (length == 0) {
        return 0;
    }
    if (value > 0) {
        bytes[0] = (char)(VALUE_FLAG | (size_t)(value - 1) << 2 | (length - 1));
        return 1;
    }
    if (length <= MAX_SHORT_ZEROS) {
        bytes[0] = (char)(length - 1);
        return 1;
    }
    bytes[0] = (char)(LONG_FLAG | (length - 1) >> 8);
    bytes[1] = (char)(length - 1);
    return 2;
}

static struct slice runs_of(const struct sparse_editor *editor) {
    return slice_skip(buffer_slice(editor->buffer), editor->start);
}

static void replace(struct sparse_editor *editor, size_t offset, size_t size, struct slice bytes) {
    struct buffer *buffer = editor->buffer;
    size_t following = runs_of(editor).length - offset - size;
    buffer_reserve(buffer, bytes.length);
    char *place = buffer->data + editor->start + offset;
    memmove(place + bytes.length, place + size, following);
    memcpy(place, bytes.data, bytes.length);
    buffer->length = buffer->length - size + bytes.length;
}

// Finds the run of register `index`, and leaves `resume` at the run before it, if there is one.
// That run starts in the same place after any change to this one.
static bool seek(struct sparse_editor *editor, size_t index, struct sparse_position *found,
                 struct run *run) {
    struct slice runs = runs_of(editor);
    struct sparse_position before = editor->resume;
    if (!read_run(runs, before.offset, run) || index < before.index + run->length) {
        before = (struct sparse_position){0};
    }
    struct sparse_position position = before;
    while (read_run(runs, position.offset, run)) {
        if (index < position.index + run->length) {
            editor->resume = before;
            *found = position;
            return true;
        }
        before = position;
        position.offset += run->size;
        position.index += run->length;
    }
    return false;
}

// Joins neighbours of equal value near a change. The number of steps decides the bytes.
static void join_runs(struct sparse_editor *editor, size_t offset) {
    struct run run;
    for (int step = 0; step < JOIN_STEPS && read_run(runs_of(editor), offset, &run); step++) {
        struct run next;
        if (run.value > 0 && read_run(runs_of(editor), offset + 1, &next) &&
            next.value == run.value && run.length + next.length <= MAX_VALUE_LENGTH) {
            char joined[2];
            size_t size = write_run(joined, run.value, run.length + next.length);
            replace(editor, offset, 2, slice_of(joined, size));
        } else {
            offset += run.size;
        }
    }
}

enum raise_result registers_sparse_raise(struct sparse_editor *editor,
                                         struct register_update update) {
    if (update.value > MAX_VALUE) {
        return RAISE_DOES_NOT_FIT;
    }
    struct sparse_position position;
    struct run run;
    if (!seek(editor, update.index, &position, &run)) {
        return RAISE_CORRUPT;
    }
    if (run.value >= update.value) {
        return RAISE_UNCHANGED;
    }
    char split[MAX_SPLIT_SIZE];
    size_t before = update.index - position.index;
    size_t size = write_run(split, run.value, before);
    size += write_run(split + size, update.value, 1);
    size += write_run(split + size, run.value, run.length - before - 1);
    if (size > run.size && editor->buffer->length + size - run.size > editor->limit) {
        return RAISE_DOES_NOT_FIT;
    }
    replace(editor, position.offset, run.size, slice_of(split, size));
    join_runs(editor, editor->resume.offset);
    return RAISE_CHANGED;
}

bool registers_sparse_merge(struct slice runs, struct registers *maximum) {
    size_t index = 0;
    struct run run;
    for (size_t offset = 0; offset < runs.length; offset += run.size, index += run.length) {
        if (!read_run(runs, offset, &run) || run.length > REGISTER_COUNT - index) {
            return false;
        }
        for (size_t step = 0; run.value > 0 && step < run.length; step++) {
            uint8_t *value = &maximum->values[index + step];
            *value = run.value > *value ? run.value : *value;
        }
    }
    return index == REGISTER_COUNT;
}

bool registers_sparse_describe(struct slice runs, struct buffer *text) {
    // Valid runs are never longer, and the text of a huge string would be several times its size.
    if (runs.length > 2 * REGISTER_COUNT) {
        return false;
    }
    struct run run;
    for (size_t offset = 0; offset < runs.length; offset += run.size) {
        if (!read_run(runs, offset, &run)) {
            return false;
        }
        const char *separator = offset > 0 ? " " : "";
        if (run.value > 0) {
            buffer_printf(text, "%sv:%d,%zu", separator, run.value, run.length);
        } else {
            buffer_printf(text, "%s%c:%zu", separator, run.size == 1 ? 'z' : 'Z', run.length);
        }
    }
    return true;
}
