// MEMORY.
#include <stdio.h>

#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/info/memory_report.h"

enum {
    DEFAULT_SAMPLES = 5,
    SMALL_SERVER = 64 * 1024 * 1024, // below this, ratios say nothing
};

static bool parse_samples(struct call *call, int64_t *samples) {
    for (size_t index = 3; index < call->count; index += 2) {
        if (!slice_is(call->arguments[index], "samples") || index + 1 == call->count) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
        if (!call_parse_integer(call, call->arguments[index + 1], NULL, samples)) {
            return false;
        }
        if (*samples < 0) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return true;
}

static void usage_command(struct call *call) {
    int64_t samples = DEFAULT_SAMPLES;
    if (!parse_samples(call, &samples)) {
        return;
    }
    const struct entry *entry = database_peek(call->database, call->arguments[2]);
    if (entry == NULL) {
        reply_null(call->reply);
        return;
    }
    const struct contents *contents = &call->database->contents;
    size_t table_share = dict_memory(&contents->keys) /
                         (dict_count(&contents->keys) + contents->backing.unloaded.keys);
    reply_count(call->reply, entry_memory(entry, (size_t)samples) + table_share);
}

struct field_map {
    struct reply *reply;
    size_t count;
};

static void add_name(struct field_map *fields, const char *name) {
    reply_text(fields->reply, name);
    fields->count++;
}

static void add_size(struct field_map *fields, const char *name, size_t size) {
    add_name(fields, name);
    reply_count(fields->reply, size);
}

static void add_ratio(struct field_map *fields, const char *name, double ratio) {
    add_name(fields, name);
    reply_double(fields->reply, ratio);
}

static void add_excess(struct field_map *fields, const char *ratio_name, const char *bytes_name,
                       size_t larger, size_t smaller) {
    add_ratio(fields, ratio_name, memory_ratio(larger, smaller));
    add_size(fields, bytes_name, larger - smaller);
}

static void add_databases(struct field_map *fields, const struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        const struct contents *contents = &engine->databases[number].contents;
        char name[16];
        if (dict_count(&contents->keys) > 0) {
            (void)snprintf(name, sizeof name, "db.%d", number);
            add_name(fields, name);
            reply_map(fields->reply, 2);
            struct field_map inner = {.reply = fields->reply};
            add_size(&inner, "overhead.hashtable.main", dict_memory(&contents->keys));
            add_size(&inner, "overhead.hashtable.expires", dict_memory(&contents->expiring));
        }
    }
}

static void stats_command(struct call *call) {
    struct memory_report report = memory_report_make(services_of(call)->info);
    const struct memory_usage *usage = &report.usage;
    struct field_map fields = {.reply = call->reply};
    size_t mark = reply_mark(call->reply);
    add_size(&fields, "peak.allocated", usage->peak);
    add_size(&fields, "total.allocated", usage->used);
    add_size(&fields, "startup.allocated", usage->at_start);
    add_size(&fields, "replication.backlog", report.replication.backlog);
    add_size(&fields, "clients.slaves", report.replication.for_replicas);
    add_size(&fields, "clients.normal", report.clients);
    add_size(&fields, "cluster.links", cluster_usage(services_of(call)->cluster).memory);
    add_size(&fields, "aof.buffer", usage->log_buffers);
    add_size(&fields, "lua.caches", report.scripts.eval_memory);
    add_size(&fields, "functions.caches", report.scripts.function_memory);
    add_databases(&fields, call->engine);
    add_size(&fields, "overhead.total", report.overhead);
    add_size(&fields, "keys.count", report.keys);
    add_size(&fields, "keys.bytes-per-key", (size_t)memory_ratio(report.since_start, report.keys));
    add_size(&fields, "dataset.bytes", report.dataset);
    add_ratio(&fields, "dataset.percentage",
              100 * memory_ratio(report.dataset, report.since_start));
    add_ratio(&fields, "peak.percentage", 100 * memory_ratio(usage->used, usage->peak));
    add_size(&fields, "allocator.allocated", report.allocator.allocated);
    add_size(&fields, "allocator.active", report.allocator.active);
    add_size(&fields, "allocator.resident", report.allocator.resident);
    add_excess(&fields, "allocator-fragmentation.ratio", "allocator-fragmentation.bytes",
               report.allocator.active, report.allocator.allocated);
    add_excess(&fields, "allocator-rss.ratio", "allocator-rss.bytes", report.allocator.resident,
               report.allocator.active);
    add_excess(&fields, "rss-overhead.ratio", "rss-overhead.bytes", report.resident,
               report.allocator.resident);
    add_excess(&fields, "fragmentation", "fragmentation.bytes", report.resident, usage->used);
    reply_finish_map(call->reply, mark, fields.count);
}

static void doctor_command(struct call *call) {
    struct memory_report report = memory_report_make(services_of(call)->info);
    struct buffer text = {0};
    bool is_large = report.usage.peak >= SMALL_SERVER;
    if (is_large && memory_ratio(report.usage.peak, report.usage.used) > 1.5) {
        buffer_printf(&text, "The peak was over 1.5 times the memory now in use.\n");
    }
    if (is_large && memory_ratio(report.allocator.active, report.allocator.allocated) > 1.4) {
        buffer_printf(&text, "The allocator's pages are fragmented. A restart packs them.\n");
    }
    if (is_large && memory_ratio(report.clients, report.usage.used) > 0.25) {
        buffer_printf(&text,
                      "The buffers of clients take over a quarter. CLIENT LIST shows whose.\n");
    }
    reply_verbatim(call->reply,
                   text.length > 0 ? buffer_slice(&text) : SLICE("Nothing stands out.\n"));
    buffer_release(&text);
}

static void malloc_stats_command(struct call *call) {
    struct buffer text = {0};
    allocator_describe(&text);
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static void purge_command(struct call *call) {
    if (allocator_purge() || call_fail(call, "ERR Error purging dirty pages")) {
        reply_ok(call->reply);
    }
}

static const struct command_row rows[] = {
    {
        .name = "memory",
        .arity = -2,
        .summary = "Tells where the memory goes.",
    },
    {
        .name = "memory|usage",
        .handler = usage_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .keys = {KEY_AT(2, KEY_RO)},
        .syntax = "key [SAMPLES count]",
        .summary = "Estimates the bytes that a key takes.",
    },
    {
        .name = "memory|stats",
        .handler = stats_command,
        .arity = 2,
        .summary = "Breaks the memory in use down.",
    },
    {
        .name = "memory|doctor",
        .handler = doctor_command,
        .arity = 2,
        .summary = "Says what stands out in the use of memory.",
    },
    {
        .name = "memory|malloc-stats",
        .handler = malloc_stats_command,
        .arity = 2,
        .summary = "Returns the allocator's own report.",
    },
    {
        .name = "memory|purge",
        .handler = purge_command,
        .arity = 2,
        .summary = "Gives unused pages back to the system.",
    },
    {
        .name = "memory|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family memory_family = COMMAND_FAMILY("server", rows);
