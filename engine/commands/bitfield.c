// BITFIELD and BITFIELD_RO: integers of any width at any bit offset of a string.
#include "engine/base/memory.h"
#include "engine/commands/bitmap_access.h"
#include "engine/commands/families.h"
#include "engine/encodings/bitmap.h"

enum action {
    ACTION_GET,
    ACTION_SET,
    ACTION_INCREMENT,
};

enum overflow {
    OVERFLOW_WRAP,
    OVERFLOW_SATURATE,
    OVERFLOW_FAIL,
};

// An unsigned field has at most 63 bits, so every value fits an int64_t.
struct field {
    uint64_t offset;
    unsigned width;
    bool is_signed;
};

struct operation {
    enum action action;
    enum overflow overflow;
    struct field field;
    int64_t operand;
    size_t operand_index; // among the arguments
};

struct plan {
    struct operation *operations;
    size_t count;
    uint64_t written_bits; // how long the string must be for the writes; 0 if there are none
};

static int64_t field_maximum(struct field field) {
    return INT64_MAX >> (63 + field.is_signed - field.width);
}

static int64_t field_minimum(struct field field) {
    return field.is_signed ? -field_maximum(field) - 1 : 0;
}

// The value that the low bits of `bits` have in this field.
static int64_t field_wrap(struct field field, uint64_t bits) {
    uint64_t sign = field.is_signed ? UINT64_C(1) << (field.width - 1) : 0;
    return (int64_t)(((bits & UINT64_MAX >> (64 - field.width)) ^ sign) - sign);
}

static int64_t field_read(struct field field, struct slice bytes) {
    return field_wrap(field, bitmap_read(bytes, field.offset, field.width));
}

// What a write leaves in a field that holds `old`. False if it overflows and must then fail.
static bool compute(const struct operation *operation, int64_t old, int64_t *result) {
    struct field field = operation->field;
    bool is_set = operation->action == ACTION_SET;
    bool wrapped = __builtin_add_overflow(is_set ? 0 : old, operation->operand, result);
    if (!wrapped && *result >= field_minimum(field) && *result <= field_maximum(field)) {
        return true;
    }
    // SET takes a negative number for an unsigned field as a very large one.
    bool too_large = operation->operand > 0 || (is_set && !field.is_signed);
    if (operation->overflow == OVERFLOW_SATURATE) {
        *result = too_large ? field_maximum(field) : field_minimum(field);
    } else {
        *result = field_wrap(field, (uint64_t)*result);
    }
    return operation->overflow != OVERFLOW_FAIL;
}

static bool parse_type(struct call *call, struct slice text, struct field *field) {
    int64_t width = 0;
    field->is_signed = text.length > 0 && text.data[0] == 'i';
    if (text.length == 0 || (!field->is_signed && text.data[0] != 'u') ||
        !number_parse_integer(slice_skip(text, 1), &width) || width < 1 ||
        width > 63 + field->is_signed) {
        return call_fail(call, "ERR Invalid bitfield type. Use something like i16 u8. Note that "
                               "u64 is not supported but i64 is.");
    }
    field->width = (unsigned)width;
    return true;
}

static bool parse_overflow(struct call *call, struct slice text, enum overflow *overflow) {
    if (slice_is(text, "wrap")) {
        *overflow = OVERFLOW_WRAP;
    } else if (slice_is(text, "sat")) {
        *overflow = OVERFLOW_SATURATE;
    } else if (slice_is(text, "fail")) {
        *overflow = OVERFLOW_FAIL;
    } else {
        return call_fail(call, "ERR Invalid OVERFLOW type specified");
    }
    return true;
}

// Adds the operation that starts at `*index` to the plan, and moves past it.
static bool parse_operation(struct call *call, size_t *index, enum overflow overflow,
                            struct plan *plan) {
    const struct slice *words = &call->arguments[*index];
    struct operation operation = {.action = ACTION_GET, .overflow = overflow};
    if (slice_is(words[0], "set")) {
        operation.action = ACTION_SET;
    } else if (slice_is(words[0], "incrby")) {
        operation.action = ACTION_INCREMENT;
    } else if (!slice_is(words[0], "get")) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    bool writes = operation.action != ACTION_GET;
    operation.operand_index = *index + 3;
    *index += writes ? 4 : 3;
    if (*index > call->count) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    struct field *field = &operation.field;
    if (!parse_type(call, words[1], field) ||
        !bitmap_parse_offset(call, words[2], field->width, &field->offset) ||
        (writes && !call_parse_integer(call, words[3], NULL, &operation.operand))) {
        return false;
    }
    if (writes && field->offset + field->width > plan->written_bits) {
        plan->written_bits = field->offset + field->width;
    }
    plan->operations[plan->count++] = operation;
    return true;
}

static bool parse_plan(struct call *call, struct plan *plan) {
    enum overflow overflow = OVERFLOW_WRAP;
    bool valid = true;
    for (size_t index = 2; valid && index < call->count;) {
        if (slice_is(call->arguments[index], "overflow") && index + 1 < call->count) {
            valid = parse_overflow(call, call->arguments[index + 1], &overflow);
            index += 2;
        } else {
            valid = parse_operation(call, &index, overflow, plan);
        }
    }
    return valid;
}

static void run_reads(struct call *call, const struct plan *plan) {
    struct digits digits;
    struct slice bytes;
    if (!bitmap_open_to_read(call, call->arguments[1], &digits, &bytes)) {
        return;
    }
    reply_array(call->reply, plan->count);
    for (size_t index = 0; index < plan->count; index++) {
        reply_integer(call->reply, field_read(plan->operations[index].field, bytes));
    }
}

// Returns whether it changed a bit.
static bool run_operation(struct reply *reply, const struct operation *operation,
                          const struct writable_bitmap *bitmap) {
    struct field field = operation->field;
    int64_t old = field_read(field, slice_of(bitmap->bytes, bitmap->length));
    int64_t result = old;
    if (operation->action != ACTION_GET && !compute(operation, old, &result)) {
        reply_null(reply);
        return false;
    }
    if (result != old) {
        bitmap_write(bitmap->bytes, field.offset, field.width, (uint64_t)result);
    }
    reply_integer(reply, operation->action == ACTION_INCREMENT ? result : old);
    return result != old;
}

// Redis's own check overflows for these, and it gives the field its maximum.
static bool redis_saturates_upwards(const struct operation *operation) {
    int64_t distance = 0;
    return operation->action == ACTION_SET && operation->overflow == OVERFLOW_SATURATE &&
           operation->field.is_signed && operation->field.width < 64 &&
           __builtin_sub_overflow(field_maximum(operation->field), operation->operand, &distance);
}

// Logs each such operand as the minimum that it stood for, which a Redis replica reads alike.
static void settle_saturations(struct call *call, const struct plan *plan) {
    struct slice *effect = NULL;
    struct digits *minimums = NULL;
    for (size_t index = 0; index < plan->count; index++) {
        const struct operation *operation = &plan->operations[index];
        if (!redis_saturates_upwards(operation)) {
            continue;
        }
        if (effect == NULL) {
            effect = memory_duplicate(call->arguments, call->count * sizeof *effect);
            minimums = memory_resize_array(NULL, plan->count, sizeof *minimums);
        }
        effect[operation->operand_index] =
            number_format_integer(field_minimum(operation->field), &minimums[index]);
        call_doubt(call, "it saturates a number so low that Redis takes it for a high one");
    }
    if (effect != NULL && call->changed) {
        call_log(call, call->count, effect);
    }
    memory_free(effect);
    memory_free(minimums);
}

static void run_writes(struct call *call, const struct plan *plan) {
    if ((call->command->row->flags & COMMAND_READONLY) != 0) {
        call_fail(call, "ERR BITFIELD_RO only supports the GET subcommand");
        return;
    }
    struct writable_bitmap bitmap;
    if (!bitmap_open_to_write(call, call->arguments[1], plan->written_bits, &bitmap)) {
        return;
    }
    // The string stays extended even if every write fails, so that alone must reach the log.
    bool changed = bitmap.grew;
    reply_array(call->reply, plan->count);
    for (size_t index = 0; index < plan->count; index++) {
        changed |= run_operation(call->reply, &plan->operations[index], &bitmap);
    }
    if (changed) {
        call_changed(call, call->arguments[1], EVENT_STRING, "setbit");
    }
    settle_saturations(call, plan);
}

static void bitfield_command(struct call *call) {
    // An operation takes at least three arguments.
    struct plan plan = {
        .operations = memory_resize_array(NULL, call->count / 3 + 1, sizeof *plan.operations)};
    if (parse_plan(call, &plan)) {
        (plan.written_bits > 0 ? run_writes : run_reads)(call, &plan);
    }
    memory_free(plan.operations);
}

// A user who may only read the key may still use BITFIELD with nothing but GET.
static void bitfield_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                          void *context) {
    size_t index = 2;
    while (index < count &&
           (slice_is(arguments[index], "get") || slice_is(arguments[index], "overflow"))) {
        index += slice_is(arguments[index], "get") ? 3 : 2;
    }
    visit(context, 1, index == count ? KEY_RO | KEY_ACCESS : KEY_RW | KEY_ACCESS | KEY_UPDATE);
}

static const struct command_row rows[] = {
    {
        .name = "bitfield",
        .handler = bitfield_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS)},
        .find_keys = bitfield_keys,
        .syntax = "key [GET type offset | SET type offset value | INCRBY type offset increment | "
                  "OVERFLOW <WRAP | SAT | FAIL> ...]",
        .summary = "Reads, sets and increments integers of any width inside a string.",
    },
    {
        .name = "bitfield_ro",
        .handler = bitfield_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [GET type offset ...]",
        .summary = "Reads integers of any width inside a string.",
    },
};

const struct command_family bitfield_family = COMMAND_FAMILY("bitmap", rows);
