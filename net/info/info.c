// INFO: picks the sections.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/connection/client.h"
#include "net/info/sections.h"

void info_number(struct buffer *text, const char *name, int64_t value) {
    buffer_printf(text, "%s:%" PRId64 "\r\n", name, value);
}

void info_count(struct buffer *text, const char *name, uint64_t value) {
    buffer_printf(text, "%s:%" PRIu64 "\r\n", name, value);
}

void info_real(struct buffer *text, const char *name, double value) {
    buffer_printf(text, "%s:%.2f\r\n", name, value);
}

void info_text(struct buffer *text, const char *name, const char *value) {
    buffer_printf(text, "%s:%s\r\n", name, value);
}

void info_zeros(struct buffer *text, const char *const *names) {
    for (; *names != NULL; names++) {
        info_count(text, *names, 0);
    }
}

static void info_cluster(struct server *server, struct buffer *text) {
    (void)server;
    info_count(text, "cluster_enabled", 0);
}

static const struct section {
    const char *title;
    void (*write)(struct server *server, struct buffer *text); // may be NULL
    bool is_default;
} sections[] = {
    {"Server", info_server, true},
    {"Clients", info_clients, true},
    {"Memory", info_memory, true},
    {"Persistence", info_persistence, true},
    {"Stats", info_stats, true},
    {"Replication", info_replication, true},
    {"CPU", info_cpu, true},
    {"Modules", NULL, true},
    {"Commandstats", info_commandstats, false},
    {"Errorstats", info_errorstats, true},
    {"Latencystats", info_latencystats, false},
    {"Cluster", info_cluster, true},
    {"Keyspace", info_keyspace, true},
};

static bool is_asked_for(const struct call *call, const struct section *section) {
    for (size_t index = 1; index < call->count; index++) {
        struct slice word = call->arguments[index];
        if (slice_is(word, section->title) || slice_is(word, "all") ||
            slice_is(word, "everything") || (slice_is(word, "default") && section->is_default)) {
            return true;
        }
    }
    return call->count == 1 && section->is_default;
}

static void info_command(struct call *call) {
    struct buffer text = {0};
    for (const struct section *section = sections; section < sections + COUNT_OF(sections);
         section++) {
        if (is_asked_for(call, section)) {
            buffer_printf(&text, "%s# %s\r\n", text.length > 0 ? "\r\n" : "", section->title);
            if (section->write != NULL) {
                section->write(server_of(call), &text);
            }
        }
    }
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static const struct command_row rows[] = {
    {
        .name = "info",
        .handler = info_command,
        .arity = -1,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_DANGEROUS,
        .syntax = "[section [section ...]]",
        .summary = "Describes the server's state, as lines of names and values.",
    },
};

const struct command_family info_family = COMMAND_FAMILY("server", rows);
