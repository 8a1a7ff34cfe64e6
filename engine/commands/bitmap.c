// The commands that treat a string as an array of bits.
#include "engine/encodings/bitmap.h"

#include "engine/commands/bitmap_access.h"
#include "engine/commands/families.h"

// A range as a client gives it: inclusive, and counted from the end if negative.
struct index_range {
    int64_t start;
    int64_t stop;
    bool in_bits;
};

static void setbit_command(struct call *call) {
    struct slice key = call->arguments[1];
    uint64_t offset = 0;
    int64_t bit = 0;
    struct writable_bitmap bitmap;
    if (!bitmap_parse_offset(call, call->arguments[2], 0, &offset) ||
        !call_parse_range(call, call->arguments[3], 0, 1,
                          "ERR bit is not an integer or out of range", &bit) ||
        !bitmap_open_to_write(call, key, offset + 1, &bitmap)) {
        return;
    }
    uint64_t old = bitmap_read(slice_of(bitmap.bytes, bitmap.length), offset, 1);
    if (bitmap.grew || old != (uint64_t)bit) {
        bitmap_write(bitmap.bytes, offset, 1, (uint64_t)bit);
        call_changed(call, key, EVENT_STRING, "setbit");
    }
    reply_count(call->reply, old);
}

static void getbit_command(struct call *call) {
    uint64_t offset = 0;
    struct digits digits;
    struct slice bytes;
    if (bitmap_parse_offset(call, call->arguments[2], 0, &offset) &&
        bitmap_open_to_read(call, call->arguments[1], &digits, &bytes)) {
        reply_count(call->reply, bitmap_read(bytes, offset, 1));
    }
}

// These two pass, and leave the range alone, if the command ends before `index`.
static bool parse_index(struct call *call, size_t index, int64_t *value) {
    return index >= call->count || call_parse_integer(call, call->arguments[index], NULL, value);
}

static bool parse_unit(struct call *call, size_t index, struct index_range *range) {
    if (index >= call->count) {
        return true;
    }
    range->in_bits = slice_is(call->arguments[index], "bit");
    return range->in_bits || slice_is(call->arguments[index], "byte") ||
           call_fail(call, ERROR_TEXT_SYNTAX);
}

static struct bit_range resolve(struct index_range range, struct slice bytes) {
    uint64_t unit = range.in_bits ? 1 : 8;
    size_t units = bytes.length * 8 / unit;
    // Unlike in a list, a stop before the beginning means the first unit.
    int64_t stop = range.stop < -(int64_t)units ? 0 : range.stop;
    size_t first = 0;
    size_t count = index_range_resolve(range.start, stop, units, &first);
    return (struct bit_range){first * unit, (first + count) * unit};
}

static void count_in_string(struct call *call, struct slice bytes) {
    struct index_range range = {.start = 0, .stop = -1};
    if (call->count > 5) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    if (!parse_index(call, 2, &range.start) || !parse_index(call, 3, &range.stop)) {
        return;
    }
    if (range.start < 0 && range.start > range.stop) {
        reply_count(call->reply, 0);
    } else if (parse_unit(call, 4, &range)) {
        reply_count(call->reply,
                    bitmap_count(bytes, resolve(range, bytes), processor_instructions()));
    }
}

static void bitcount_command(struct call *call) {
    struct entry *entry = NULL;
    if (!call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        return;
    }
    struct digits digits;
    if (entry == NULL) {
        reply_count(call->reply, 0);
    } else {
        count_in_string(call, entry_string(entry, &digits));
    }
}

static void find_in_string(struct call *call, struct slice bytes, bool bit) {
    struct index_range range = {.start = 0, .stop = -1};
    if (call->count > 6) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    if (!parse_index(call, 3, &range.start) || !parse_unit(call, 5, &range) ||
        !parse_index(call, 4, &range.stop)) {
        return;
    }
    struct bit_range bits = resolve(range, bytes);
    uint64_t position = bitmap_find(bytes, bits, bit);
    // Without a stop, the string counts as followed by zeros.
    bool ends_in_match = !bit && call->count < 5 && bits.first < bits.end;
    reply_integer(call->reply, position < bits.end || ends_in_match ? (int64_t)position : -1);
}

static void bitpos_command(struct call *call) {
    int64_t bit = 0;
    if (!call_parse_integer(call, call->arguments[2], NULL, &bit)) {
        return;
    }
    if (bit != 0 && bit != 1) {
        call_fail(call, "ERR The bit argument must be 1 or 0.");
        return;
    }
    struct entry *entry = NULL;
    if (!call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        return;
    }
    struct digits digits;
    if (entry == NULL) {
        reply_integer(call->reply, bit == 1 ? -1 : 0);
    } else {
        find_in_string(call, entry_string(entry, &digits), bit == 1);
    }
}

static const struct command_row rows[] = {
    {
        .name = "setbit",
        .handler = setbit_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key offset bit",
        .summary = "Sets or clears one bit of a string, and returns what it was.",
    },
    {
        .name = "getbit",
        .handler = getbit_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key offset",
        .summary = "Returns one bit of a string.",
    },
    {
        .name = "bitcount",
        .handler = bitcount_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [start [stop [BYTE | BIT]]]",
        .summary = "Counts the bits that are set in a string, or in a part of it.",
    },
    {
        .name = "bitpos",
        .handler = bitpos_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key bit [start [stop [BYTE | BIT]]]",
        .summary = "Finds the first 0 or 1 bit in a string, or in a part of it.",
    },
};

const struct command_family bitmap_family = COMMAND_FAMILY("bitmap", rows);
