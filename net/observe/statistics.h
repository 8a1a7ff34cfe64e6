// What INFO counts about traffic and commands. CONFIG RESETSTAT zeroes all of it.
#pragma once

#include "engine/commands/call.h"
#include "net/config/settings.h"
#include "net/connection/traffic.h"
#include "net/observe/histogram.h"

struct counters {
    struct traffic traffic;
    uint64_t commands;
    uint64_t error_replies;
    uint64_t replication_input_bytes;
    uint64_t replication_output_bytes;
    uint64_t full_syncs;
    uint64_t partial_syncs;
    uint64_t refused_partial_syncs;
    uint64_t unexpected_errors; // of a primary's commands
    uint64_t forced_full_syncs; // taken because the data may have differed from the primary's
    uint64_t expiry_microseconds;
    uint64_t expiry_slices_cut;
    uint64_t over_limit_microseconds; // above maxmemory, in the periods that have ended
};

struct command_statistics {
    uint64_t calls;
    uint64_t failed_calls;
    uint64_t microseconds;
    struct histogram *histogram; // NULL until it has run with latency-tracking
};

enum {
    RATE_SAMPLES = 16,
    MAX_ERROR_CODES = 128, // scripts can make up any number
};

struct statistics {
    const struct monitoring_settings *settings;
    struct counters counters;
    struct command_statistics commands[COMMAND_TABLE_CAPACITY];
    struct error_count {
        char code[32];
        uint64_t count;
    } errors[MAX_ERROR_CODES];
    size_t error_code_count;
    struct sample {
        int64_t time; // steady milliseconds
        struct counters counters;
    } samples[RATE_SAMPLES];
    size_t sample_count; // ever
};

struct statistics *statistics_create(const struct monitoring_settings *settings);
void statistics_destroy(struct statistics *statistics);
// With the engine's own counts.
void statistics_reset(struct statistics *statistics, struct engine *engine);

void statistics_note_call(struct statistics *statistics, const struct call *call,
                          int64_t microseconds);
// Counts the reply if it is an error.
void statistics_note_reply(struct statistics *statistics, struct slice reply);
// The same for a command that has waited, and was counted as a call before. It may be NULL.
void statistics_note_late_reply(struct statistics *statistics, const struct command *command,
                                struct slice reply);

// Call it on each tick.
void statistics_sample(struct statistics *statistics);
// For each second, over the last samples.
struct rates {
    double commands;
    double input_bytes;
    double output_bytes;
    double replication_input_bytes;
    double replication_output_bytes;
};
struct rates statistics_rates(const struct statistics *statistics);
