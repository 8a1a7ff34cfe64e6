#include "net/observe/statistics.h"

#include <ctype.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"

struct statistics *statistics_create(const struct monitoring_settings *settings) {
    struct statistics *statistics = memory_allocate_zeroed(1, sizeof *statistics);
    statistics->settings = settings;
    return statistics;
}

static void free_histograms(struct statistics *statistics) {
    for (size_t index = 0; index < COUNT_OF(statistics->commands); index++) {
        memory_free(statistics->commands[index].histogram);
    }
}

void statistics_destroy(struct statistics *statistics) {
    if (statistics != NULL) {
        free_histograms(statistics);
        memory_free(statistics);
    }
}

void statistics_reset(struct statistics *statistics, struct engine *engine) {
    free_histograms(statistics);
    *statistics = (struct statistics){.settings = statistics->settings};
    engine->statistics = (struct engine_statistics){.changes = engine->statistics.changes};
    for (size_t index = 0; index < command_table_count(engine->commands); index++) {
        command_table_at(engine->commands, index)->rejected_calls = 0;
    }
}

static bool is_error(struct slice reply) {
    return reply.length > 0 && reply.data[0] == '-';
}

void statistics_note_call(struct statistics *statistics, const struct call *call,
                          int64_t microseconds) {
    struct command_statistics *command = &statistics->commands[call->command->index];
    struct slice reply = slice_skip(buffer_slice(&call->reply->bytes), call->reply_start);
    command->microseconds += (uint64_t)microseconds;
    if (call->ready_key != NULL) {
        return; // it was counted when it began to wait, and its reply is a late one
    }
    command->failed_calls += is_error(reply);
    if (call->parent != NULL && call->parent->session == call->session) {
        statistics_note_reply(statistics, reply);
    }
    statistics->counters.commands++;
    command->calls++;
    if (statistics->settings->tracks_latency) {
        if (command->histogram == NULL) {
            command->histogram = memory_allocate_zeroed(1, sizeof *command->histogram);
        }
        histogram_add(command->histogram, (uint64_t)microseconds);
    }
}

void statistics_note_late_reply(struct statistics *statistics, const struct command *command,
                                struct slice reply) {
    if (command != NULL && is_error(reply)) {
        statistics->commands[command->index].failed_calls++;
        statistics_note_reply(statistics, reply);
    }
}

void statistics_note_reply(struct statistics *statistics, struct slice reply) {
    if (!is_error(reply)) {
        return;
    }
    struct error_count found = {0};
    struct slice text = slice_skip(reply, 1);
    for (size_t length = 0; length < size_min(text.length, sizeof found.code - 1) &&
                            isgraph((unsigned char)text.data[length]);
         length++) {
        found.code[length] =
            (char)(strchr(":,#", text.data[length]) != NULL ? '_' : text.data[length]);
    }
    size_t index = 0;
    while (index < statistics->error_code_count &&
           strcmp(statistics->errors[index].code, found.code) != 0) {
        index++;
    }
    if (index == statistics->error_code_count && index < MAX_ERROR_CODES) {
        statistics->errors[statistics->error_code_count++] = found;
    }
    if (index < MAX_ERROR_CODES) {
        statistics->errors[index].count++;
    }
    statistics->counters.error_replies++;
}

void statistics_sample(struct statistics *statistics) {
    statistics->samples[statistics->sample_count++ % RATE_SAMPLES] =
        (struct sample){clock_steady_milliseconds(), statistics->counters};
}

struct rates statistics_rates(const struct statistics *statistics) {
    size_t count = statistics->sample_count;
    const struct sample *newest = &statistics->samples[(count + RATE_SAMPLES - 1) % RATE_SAMPLES];
    const struct sample *oldest =
        &statistics->samples[count < RATE_SAMPLES ? 0 : count % RATE_SAMPLES];
    double seconds = (double)(newest->time - oldest->time) / 1000;
    if (seconds <= 0) {
        return (struct rates){0};
    }
    return (struct rates){
        (double)(newest->counters.commands - oldest->counters.commands) / seconds,
        (double)(newest->counters.traffic.input_bytes - oldest->counters.traffic.input_bytes) /
            seconds,
        (double)(newest->counters.traffic.output_bytes - oldest->counters.traffic.output_bytes) /
            seconds,
        (double)(newest->counters.replication_input_bytes -
                 oldest->counters.replication_input_bytes) /
            seconds,
        (double)(newest->counters.replication_output_bytes -
                 oldest->counters.replication_output_bytes) /
            seconds,
    };
}
