// LATENCY.
#include "net/observe/latency.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/observe/statistics.h"

enum {
    GRAPH_WIDTH = 50
};

static void reply_spike(struct reply *reply, struct spike spike) {
    reply_integer(reply, spike.time);
    reply_integer(reply, spike.milliseconds);
}

static void latest_command(struct call *call) {
    const struct latency *latency = services_of(call)->latency;
    reply_array(call->reply, latency->count);
    for (size_t index = 0; index < latency->count; index++) {
        const struct series *series = &latency->series[index];
        reply_array(call->reply, 4);
        reply_text(call->reply, series->event);
        reply_spike(call->reply, series->spikes[series->count - 1]);
        reply_integer(call->reply, series->worst);
    }
}

static void history_command(struct call *call) {
    const struct series *series = latency_find(services_of(call)->latency, call->arguments[2]);
    size_t count = series != NULL ? series->count : 0;
    reply_array(call->reply, count);
    for (size_t index = 0; index < count; index++) {
        reply_array(call->reply, 2);
        reply_spike(call->reply, series->spikes[index]);
    }
}

static void reset_command(struct call *call) {
    struct latency *latency = services_of(call)->latency;
    size_t before = latency->count;
    if (call->count == 2) {
        latency->count = 0;
    }
    for (size_t index = 2; index < call->count; index++) {
        struct series *series = latency_find(latency, call->arguments[index]);
        if (series != NULL) {
            memmove(series, &latency->series[--latency->count], sizeof *series);
        }
    }
    reply_count(call->reply, before - latency->count);
}

static void describe_series(struct buffer *text, const struct series *series) {
    int64_t sum = 0;
    for (size_t index = 0; index < series->count; index++) {
        sum += series->spikes[index].milliseconds;
    }
    buffer_printf(text, "%s: %zu spikes, %" PRId64 " ms on average, %" PRId64 " ms at worst\n",
                  series->event, series->count, sum / (int64_t)size_max(series->count, 1),
                  series->worst);
}

static void graph_command(struct call *call) {
    const struct series *series = latency_find(services_of(call)->latency, call->arguments[2]);
    if (series == NULL) {
        reply_error(call->reply, "ERR No samples available for event '%.*s'",
                    SLICE_FORMAT(call->arguments[2], 128));
        return;
    }
    struct buffer text = {0};
    describe_series(&text, series);
    for (const struct spike *spike = series->spikes; spike < series->spikes + series->count;
         spike++) {
        size_t width = (size_t)(spike->milliseconds * GRAPH_WIDTH / series->worst);
        buffer_printf(&text, "%7" PRId64 " s ago %7" PRId64 " ms ",
                      services_of(call)->events->now / 1000000 - spike->time, spike->milliseconds);
        memset(buffer_extend(&text, width), '#', width);
        buffer_append_byte(&text, '\n');
    }
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static void doctor_command(struct call *call) {
    const struct services *services = services_of(call);
    struct buffer text = {0};
    for (size_t index = 0; index < services->latency->count; index++) {
        describe_series(&text, &services->latency->series[index]);
    }
    if (services->latency->count > 0) {
        buffer_printf(&text, "SLOWLOG GET names the slow commands.\n");
    } else if (services->settings->monitoring.latency_threshold == 0) {
        buffer_printf(&text, "The latency monitor is off. Set latency-monitor-threshold.\n");
    } else {
        buffer_printf(&text, "No event has reached latency-monitor-threshold.\n");
    }
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

// Returns how many pairs it added: one, or none for a command that has not run.
static size_t reply_histogram(struct call *call, const struct command *command) {
    const struct histogram *histogram =
        services_of(call)->statistics->commands[command->index].histogram;
    struct reply *reply = call->reply;
    if (histogram == NULL) {
        return 0;
    }
    reply_text(reply, command->row->name);
    reply_map(reply, 2);
    reply_text(reply, "calls");
    reply_count(reply, histogram->total);
    reply_text(reply, "histogram_usec");
    size_t mark = reply_mark(reply);
    size_t buckets = 0;
    for (uint64_t limit = 1, before = 0; before < histogram->total; limit *= 2) {
        uint64_t count = histogram_count_below(histogram, limit);
        if (count > before) {
            reply_count(reply, limit);
            reply_count(reply, count);
            buckets++;
        }
        before = count;
    }
    reply_finish_map(reply, mark, buckets);
    return 1;
}

static bool is_asked_for(const struct call *call, const struct command *command) {
    for (size_t index = 2; index < call->count; index++) {
        const struct command *named =
            command_table_find_name(call->engine->commands, call->arguments[index]);
        if (named != NULL && (named == command || named == command->parent)) {
            return true;
        }
    }
    return call->count == 2;
}

static void histogram_command(struct call *call) {
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (size_t index = 0; index < command_table_count(call->engine->commands); index++) {
        const struct command *command = command_table_at(call->engine->commands, index);
        count += is_asked_for(call, command) ? reply_histogram(call, command) : 0;
    }
    reply_finish_map(call->reply, mark, count);
}

static const struct command_row rows[] = {
    {
        .name = "latency",
        .arity = -2,
        .summary = "Shows what has held the server up.",
    },
    {
        .name = "latency|latest",
        .handler = latest_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Returns the latest and the worst spike of each event.",
    },
    {
        .name = "latency|history",
        .handler = history_command,
        .arity = 3,
        .flags = ADMIN_COMMAND,
        .syntax = "event",
        .summary = "Returns the spikes of an event.",
    },
    {
        .name = "latency|reset",
        .handler = reset_command,
        .arity = -2,
        .flags = ADMIN_COMMAND,
        .syntax = "[event [event ...]]",
        .summary = "Forgets the spikes of some events, or of all.",
    },
    {
        .name = "latency|graph",
        .handler = graph_command,
        .arity = 3,
        .flags = ADMIN_COMMAND,
        .syntax = "event",
        .summary = "Draws the spikes of an event as text.",
    },
    {
        .name = "latency|doctor",
        .handler = doctor_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Sums up the spikes in words.",
    },
    {
        .name = "latency|histogram",
        .handler = histogram_command,
        .arity = -2,
        .flags = ADMIN_COMMAND,
        .syntax = "[command [command ...]]",
        .summary = "Returns how the durations of commands are distributed.",
    },
    {
        .name = "latency|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family latency_family = COMMAND_FAMILY("server", rows);
