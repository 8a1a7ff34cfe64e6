// A fuzz target: a function that takes any bytes, and the inputs to start from. All targets are in
// one program, which libFuzzer or driver.c runs. A finding is a crash, a sanitizer's report, a
// large allocation, or a failed REQUIRE.
#pragma once

#include "engine/base/memory.h"
#include "engine/base/slice.h"

struct seed_sink {
    void (*add)(void *context, struct slice seed);
    void *context;
};

struct fuzz_target {
    const char *name;
    void (*run)(struct slice input);
    void (*seed)(const struct seed_sink *sink);
};

// Ends with NULL.
extern const struct fuzz_target *const fuzz_targets[];

// Exits if there is none of that name.
const struct fuzz_target *fuzz_target_named(const char *name);

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
// The same for a call that explains its failure in a struct error.
#define REQUIRE_OK(call, error) ((call) ? (void)0 : fuzz_fail(__FILE__, __LINE__, (error).message))

static inline void seed_add(const struct seed_sink *sink, struct slice seed) {
    sink->add(sink->context, seed);
}

// Adds each text with the byte `selector` before it.
void seed_add_texts(const struct seed_sink *sink, int selector, const char *const *texts,
                    size_t count);

// Takes a byte off the front, or gives 0 if there is none.
static inline unsigned input_take_byte(struct slice *input) {
    if (input->length == 0) {
        return 0;
    }
    unsigned byte = (unsigned char)input->data[0];
    *input = slice_skip(*input, 1);
    return byte;
}
