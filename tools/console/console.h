// Standard error: messages and the progress bar. No byte of a message can steer the terminal.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "storage/offline/observer.h"

// One line, after "holdfast: ".
void console_say(const char *format, ...) __attribute__((format(printf, 1, 2)));
// Passes on warnings only.
struct logger console_logger(void);
// Shows warnings and progress, and cancels the work at an interrupt.
const struct observer *console_observer(void);

// Cheap enough to call for every key. It draws only on a terminal. `total` is 0 if it is unknown.
void console_progress(const char *activity, uint64_t done, uint64_t total);
void console_clear_progress(void);

// False also if there is no terminal to ask on.
bool console_confirm(const char *question);
