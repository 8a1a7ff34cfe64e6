// Which instructions a routine may use. The program is built for any processor of its architecture,
// so routines with a faster path take this as an argument, and give the same result with each.
#pragma once

// Each includes those before it.
enum instruction_set {
    INSTRUCTIONS_PORTABLE,
    INSTRUCTIONS_POPCOUNT,
    INSTRUCTIONS_AVX2,
};

// The best that this processor has. It costs a few loads.
static inline enum instruction_set processor_instructions(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("popcnt")) {
        return __builtin_cpu_supports("avx2") ? INSTRUCTIONS_AVX2 : INSTRUCTIONS_POPCOUNT;
    }
#endif
    return INSTRUCTIONS_PORTABLE;
}
