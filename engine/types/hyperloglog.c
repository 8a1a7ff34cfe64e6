#include "engine/types/hyperloglog.h"

#include <math.h>

#include "engine/base/byte_order.h"

enum {
    ENCODING_OFFSET = 4,
    ENCODING_DENSE = 0,
    ENCODING_SPARSE = 1,
    SELF_TEST_ELEMENTS = 1 << 20,
    SELF_TEST_SPARSE_LIMIT = 3000,
};

bool hyperloglog_is_valid(struct slice bytes) {
    if (bytes.length < HYPERLOGLOG_HEADER_SIZE || !slice_starts_with(bytes, SLICE("HYLL"))) {
        return false;
    }
    return hyperloglog_is_dense(bytes)
               ? bytes.length == HYPERLOGLOG_HEADER_SIZE + DENSE_REGISTERS_SIZE
               : bytes.data[ENCODING_OFFSET] == ENCODING_SPARSE;
}

bool hyperloglog_is_dense(struct slice bytes) {
    return bytes.data[ENCODING_OFFSET] == ENCODING_DENSE;
}

bool hyperloglog_merge(struct slice bytes, struct registers *maximum) {
    struct slice body = slice_skip(bytes, HYPERLOGLOG_HEADER_SIZE);
    if (!hyperloglog_is_dense(bytes)) {
        return registers_sparse_merge(body, maximum);
    }
    registers_dense_merge(body.data, maximum, processor_instructions());
    return true;
}

bool hyperloglog_count(struct slice bytes, int64_t *count) {
    struct registers registers = {0};
    if (!hyperloglog_merge(bytes, &registers)) {
        return false;
    }
    *count = registers_estimate(&registers);
    return true;
}

int64_t hyperloglog_cached_count(struct slice bytes) {
    return load_little_signed(bytes.data + HYPERLOGLOG_CACHE_OFFSET, HYPERLOGLOG_CACHE_SIZE);
}

void hyperloglog_cache_count(char *bytes, int64_t count) {
    store_little(bytes + HYPERLOGLOG_CACHE_OFFSET, HYPERLOGLOG_CACHE_SIZE, (uint64_t)count);
}

void hyperloglog_mark_stale(char *bytes) {
    ((uint8_t *)bytes)[HYPERLOGLOG_CACHE_OFFSET + HYPERLOGLOG_CACHE_SIZE - 1] |= 0x80;
}

void hyperloglog_draft_init(struct hyperloglog_draft *draft, struct slice bytes,
                            size_t sparse_limit) {
    *draft = (struct hyperloglog_draft){
        .editor = {.buffer = &draft->bytes,
                   .start = HYPERLOGLOG_HEADER_SIZE,
                   .limit = sparse_limit},
    };
    buffer_append(&draft->bytes, bytes);
}

bool hyperloglog_draft_make_dense(struct hyperloglog_draft *draft) {
    struct registers registers = {0};
    if (!hyperloglog_merge(buffer_slice(&draft->bytes), &registers)) {
        return false;
    }
    draft->bytes.data[ENCODING_OFFSET] = ENCODING_DENSE;
    draft->bytes.length = HYPERLOGLOG_HEADER_SIZE;
    registers_dense_pack(buffer_extend(&draft->bytes, DENSE_REGISTERS_SIZE), &registers);
    return true;
}

bool hyperloglog_draft_raise(struct hyperloglog_draft *draft, struct register_update update) {
    if (!hyperloglog_is_dense(buffer_slice(&draft->bytes))) {
        enum raise_result result = registers_sparse_raise(&draft->editor, update);
        if (result != RAISE_DOES_NOT_FIT) {
            draft->raised |= result == RAISE_CHANGED;
            return result != RAISE_CORRUPT;
        }
        if (!hyperloglog_draft_make_dense(draft)) {
            return false;
        }
    }
    draft->raised |= registers_dense_raise(draft->bytes.data + HYPERLOGLOG_HEADER_SIZE, update);
    return true;
}

static const char *check_against(struct slice bytes, const struct registers *expected,
                                 uint64_t elements) {
    struct registers actual = {0};
    if (!hyperloglog_merge(bytes, &actual) || memcmp(&actual, expected, sizeof actual) != 0) {
        return "the stored registers are not those that were set";
    }
    double standard_error = 1.04 / sqrt(REGISTER_COUNT) * (double)elements;
    if (fabs((double)registers_estimate(&actual) - (double)elements) > ceil(5 * standard_error)) {
        return "an estimate is more than five standard errors off";
    }
    return NULL;
}

const char *hyperloglog_self_test(void) {
    struct registers expected = {0};
    struct hyperloglog_draft draft;
    hyperloglog_draft_init(&draft, HYPERLOGLOG_EMPTY, SELF_TEST_SPARSE_LIMIT);
    const char *failure = NULL;
    for (uint64_t number = 1; number <= SELF_TEST_ELEMENTS && failure == NULL; number++) {
        struct register_update update = registers_update_for(slice_of(&number, sizeof number));
        if (update.value > expected.values[update.index]) {
            expected.values[update.index] = update.value;
        }
        if (!hyperloglog_draft_raise(&draft, update)) {
            failure = "an update left the runs corrupt";
        } else if ((number & (number - 1)) == 0) {
            failure = check_against(buffer_slice(&draft.bytes), &expected, number);
        }
    }
    buffer_release(&draft.bytes);
    return failure;
}
