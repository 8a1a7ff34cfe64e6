// The server as a process: its folder, its descriptors, its pid file, and whoever started it.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "net/process/settings.h"
#include "storage/system/logger.h"

// Call it first. Until the event loop takes them over, SIGTERM and SIGINT end the process. They
// need a handler for that, as the kernel drops them for the first process of a container.
void process_take_signals(void);
// Opens /dev/null for each that is closed, so that no message can ever land in a data file.
bool process_fill_standard_descriptors(struct error *error);
// Returns only in the child. The parent waits, and exits with 0 once the child is ready.
bool process_daemonize(struct error *error);
// Creates it if need be, makes it the working directory, and replaces it with its absolute path.
bool process_enter_directory(char directory[PATH_MAX], struct error *error);
// Raises the limit on descriptors. Where it cannot, it lowers `most_clients`, so that storage
// always has descriptors left.
void process_fit_descriptors(int64_t *most_clients, const struct logger *logger);

// Sends a line of sd_notify's protocol, if the settings ask for it.
void process_notify(const struct process_settings *settings, const char *state,
                    const struct logger *logger);
void process_write_pid_file(const struct process_settings *settings, const struct logger *logger);
// Says that the server is ready. `start_time` is in Unix microseconds.
bool process_announce(const struct process_settings *settings, int64_t start_time,
                      const struct logger *logger, struct error *error);
