// BITOP. Redis 7.0 lacks the operators that count how many sources have a bit, so those are logged
// as a SET of the result.
#include "engine/base/memory.h"
#include "engine/commands/bitmap_access.h"
#include "engine/commands/families.h"
#include "engine/encodings/bitmap.h"

enum {
    // This much of the result is finished at a time, so that it stays in the processor's cache.
    COMBINE_BLOCK_SIZE = 16 * 1024
};

enum selection {
    SELECT_NONE,        // the operator is a plain bit_operation
    SELECT_ONLY_FIRST,  // the bits that the first source has, and no other
    SELECT_ONLY_OTHERS, // that another has, and not the first
    SELECT_SHARED,      // that the first has, and another
    SELECT_UNIQUE,      // that exactly one has
};

struct bit_operator {
    const char *name;
    enum bit_operation operation;
    enum selection selection;
    bool needs_two;
};

struct operand {
    struct slice bytes;
    struct digits digits;
};

// Replies with an error if it returns NULL.
static const struct bit_operator *parse_operator(struct call *call) {
    static const struct bit_operator operators[] = {
        {.name = "AND", .operation = BITS_AND},
        {.name = "OR", .operation = BITS_OR},
        {.name = "XOR", .operation = BITS_XOR},
        {.name = "NOT", .operation = BITS_NOT},
        {.name = "DIFF", .selection = SELECT_ONLY_FIRST, .needs_two = true},
        {.name = "DIFF1", .selection = SELECT_ONLY_OTHERS, .needs_two = true},
        {.name = "ANDOR", .selection = SELECT_SHARED, .needs_two = true},
        {.name = "ONE", .selection = SELECT_UNIQUE},
    };
    const struct bit_operator *found = NULL;
    for (size_t index = 0; index < COUNT_OF(operators); index++) {
        found = slice_is(call->arguments[1], operators[index].name) ? &operators[index] : found;
    }
    if (found == NULL) {
        call_fail(call, ERROR_TEXT_SYNTAX);
    } else if (found->operation == BITS_NOT && call->count != 4) {
        call_fail(call, "ERR BITOP NOT must be called with a single source key.");
    } else if (found->needs_two && call->count < 5) {
        reply_error(call->reply, "ERR BITOP %s must be called with at least two source keys.",
                    found->name);
    } else {
        return found;
    }
    return NULL;
}

// What an operand has of the block at `start`.
static struct slice block_of(const struct operand *operand, size_t start) {
    struct slice rest = slice_skip(operand->bytes, size_min(start, operand->bytes.length));
    return slice_of(rest.data, size_min(rest.length, COMBINE_BLOCK_SIZE));
}

// `result` starts as zeros, which is also what a short operand is padded with.
static void combine(char *result, size_t length, const struct operand *operands, size_t count,
                    enum bit_operation operation) {
    for (size_t index = 0; operation == BITS_AND && index < count; index++) {
        length = size_min(length, operands[index].bytes.length);
    }
    enum bit_operation first_operation = operation == BITS_NOT ? BITS_NOT : BITS_OR;
    enum instruction_set set = processor_instructions();
    for (size_t start = 0; start < length; start += COMBINE_BLOCK_SIZE) {
        for (size_t index = 0; index < count; index++) {
            struct slice block = block_of(&operands[index], start);
            block.length = size_min(block.length, length - start);
            bitmap_combine(result + start, block, index == 0 ? first_operation : operation, set);
        }
    }
}

// The bits of one block that at least one source has, and those that several have.
struct census {
    char any[COMBINE_BLOCK_SIZE];
    char several[COMBINE_BLOCK_SIZE];
    char scratch[COMBINE_BLOCK_SIZE];
};

static void take_census(struct census *census, const struct operand *operands, size_t count,
                        size_t start, enum instruction_set set) {
    memset(census->any, 0, sizeof census->any);
    memset(census->several, 0, sizeof census->several);
    for (size_t index = 0; index < count; index++) {
        struct slice block = block_of(&operands[index], start);
        memcpy(census->scratch, census->any, block.length);
        bitmap_combine(census->scratch, block, BITS_AND, set);
        bitmap_combine(census->several, slice_of(census->scratch, block.length), BITS_OR, set);
        bitmap_combine(census->any, block, BITS_OR, set);
    }
}

static void select_bits(char *result, size_t length, const struct operand *operands, size_t count,
                        enum selection selection) {
    struct census *census = memory_allocate(sizeof *census);
    enum instruction_set set = processor_instructions();
    for (size_t start = 0; start < length; start += COMBINE_BLOCK_SIZE) {
        struct slice first = block_of(&operands[0], start);
        bool is_within_first = selection == SELECT_ONLY_FIRST || selection == SELECT_SHARED;
        size_t size = is_within_first ? first.length : size_min(length - start, COMBINE_BLOCK_SIZE);
        struct slice several = slice_of(census->several, size);
        char *block = result + start;
        take_census(census, operands, count, start, set);
        memcpy(block, selection == SELECT_SHARED ? census->several : census->any, size);
        if (selection != SELECT_SHARED) {
            bitmap_combine(block, selection == SELECT_ONLY_OTHERS ? first : several, BITS_XOR, set);
        }
        if (is_within_first) {
            bitmap_combine(block, first, BITS_AND, set);
        }
    }
    memory_free(census);
}

static void store_result(struct call *call, size_t length, const struct operand *operands,
                         const struct bit_operator *chosen) {
    struct slice key = call->arguments[2];
    struct entry *result = entry_new_editable(key, SLICE(""), NO_EXPIRY);
    char *bytes = entry_resize_string(result, length);
    if (chosen->selection == SELECT_NONE) {
        combine(bytes, length, operands, call->count - 3, chosen->operation);
    } else {
        select_bits(bytes, length, operands, call->count - 3, chosen->selection);
        CALL_LOG(call, SLICE("SET"), key, slice_of(bytes, length));
    }
    database_put(call->database, result);
    call_changed(call, key, EVENT_STRING, "set");
}

static void operate(struct call *call, struct operand *operands,
                    const struct bit_operator *chosen) {
    size_t length = 0;
    for (size_t index = 3; index < call->count; index++) {
        struct operand *operand = &operands[index - 3];
        if (!bitmap_open_to_read(call, call->arguments[index], &operand->digits, &operand->bytes)) {
            return;
        }
        length = size_max(length, operand->bytes.length);
    }
    struct slice key = call->arguments[2];
    if (length > 0) {
        store_result(call, length, operands, chosen);
    } else if (database_delete(call->database, key)) {
        CALL_LOG(call, SLICE("DEL"), key);
        call_changed(call, key, EVENT_GENERIC, "del");
    }
    reply_count(call->reply, length);
}

static void bitop_command(struct call *call) {
    const struct bit_operator *chosen = parse_operator(call);
    if (chosen != NULL) {
        struct operand *operands = memory_allocate_zeroed(call->count - 3, sizeof *operands);
        operate(call, operands, chosen);
        memory_free(operands);
    }
}

static const struct command_row rows[] = {
    {
        .name = "bitop",
        .handler = bitop_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_BITMAP,
        .keys = {KEY_AT(2, KEY_OW | KEY_UPDATE), KEY_RANGE(3, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "<AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destination key [key ...]",
        .summary = "Combines strings bit by bit, and stores the result.",
    },
};

const struct command_family bitop_family = COMMAND_FAMILY("bitmap", rows);
