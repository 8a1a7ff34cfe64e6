// The state of a thread that would change what storage and the engine do: its locale, its
// floating-point environment, and whether it can be cancelled. A program that embeds the library
// may have set any of them, and a log must replay to the same data everywhere.
#pragma once

#include <fenv.h>
#include <locale.h>

struct thread_modes {
    locale_t locale;
    fenv_t floating_point;
    int cancel_state;
};

// Gives this thread the "C" locale, default rounding and no cancellation. Returns what it had.
struct thread_modes thread_modes_standardize(void);
void thread_modes_restore(const struct thread_modes *modes);
