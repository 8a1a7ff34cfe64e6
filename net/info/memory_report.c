#include "net/info/memory_report.h"

#include <stdlib.h>
#include <unistd.h>

#include "engine/base/memory.h"

// 0 where there is no /proc.
static size_t measure_resident(void) {
    struct file file = {0};
    struct error error;
    char text[256] = "";
    size_t length = 0;
    bool ok = file_open(&file, "/proc/self/statm", FILE_READ, &error) &&
              file_read(&file, text, sizeof text - 1, &length, &error);
    file_close(&file);
    char *cursor = text + strcspn(text, " ");
    size_t resident = strtoull(cursor, &cursor, 10);
    size_t of_files = strtoull(cursor, NULL, 10);
    return ok ? (resident - of_files) * (size_t)sysconf(_SC_PAGESIZE) : 0;
}

struct memory_report memory_report_make(const struct info_sources *sources) {
    struct memory_report report = {.scripts = scripting_usage(sources->engine),
                                   .resident = measure_resident()};
    report.usage = maxmemory_measure(sources->maxmemory);
    if (sources->replication != NULL) {
        report.replication = replication_memory(sources->replication);
    }
    report.allocator = allocator_figures();
    LINK_EACH(link, &sources->clients->all) {
        report.clients += client_memory(LINK_OWNER(link, struct client, in_all));
    }
    for (int number = 0; number < sources->engine->settings.database_count; number++) {
        const struct contents *contents = &sources->engine->databases[number].contents;
        report.key_tables += dict_memory(&contents->keys) + dict_memory(&contents->expiring) +
                             dict_memory(&contents->with_field_expiry) +
                             slot_index_memory(&contents->by_slot);
        report.keys += dict_count(&contents->keys);
    }
    report.overhead =
        size_min(report.usage.used,
                 report.usage.at_start + report.usage.log_buffers + report.replication.backlog +
                     report.replication.for_replicas + report.clients + report.key_tables +
                     report.scripts.eval_memory + report.scripts.function_memory);
    report.dataset = report.usage.used - report.overhead;
    report.since_start = report.usage.used - size_min(report.usage.used, report.usage.at_start);
    return report;
}

double memory_ratio(size_t part, size_t whole) {
    return whole > 0 ? (double)part / (double)whole : 0;
}
