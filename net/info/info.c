#include "net/info/info.h"

#include "engine/base/memory.h"
#include "net/info/sections.h"

static void info_cluster(const struct info_sources *sources, struct buffer *text) {
    info_count(text, "cluster_enabled", sources->settings->cluster.is_enabled);
}

static const struct section {
    const char *title;
    void (*write)(const struct info_sources *sources, struct buffer *text); // may be NULL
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

static bool is_asked_for(const struct section *section, size_t count, const struct slice *words) {
    for (size_t index = 0; index < count; index++) {
        struct slice word = words[index];
        if (slice_is(word, section->title) || slice_is(word, "all") ||
            slice_is(word, "everything") || (slice_is(word, "default") && section->is_default)) {
            return true;
        }
    }
    return count == 0 && section->is_default;
}

void info_write(const struct info_sources *sources, size_t count, const struct slice *words,
                struct buffer *text) {
    for (const struct section *section = sections; section < sections + COUNT_OF(sections);
         section++) {
        if (is_asked_for(section, count, words)) {
            buffer_printf(text, "%s# %s\r\n", text->length > 0 ? "\r\n" : "", section->title);
            if (section->write != NULL) {
                section->write(sources, text);
            }
        }
    }
}
