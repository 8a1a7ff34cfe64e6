// The sections of INFO about the process.
#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "net/config/setting.h"
#include "net/info/memory_report.h"
#include "net/info/sections.h"
#include "net/serving/background.h"

enum {
    SECONDS_PER_DAY = 24 * 60 * 60
};

static void describe_build(struct buffer *text, const struct settings *settings) {
    struct utsname system = {0};
    (void)uname(&system); // it fails only for a bad pointer
    info_text(text, "redis_version", settings->clients.reported_version);
    info_text(text, "holdfast_version", HOLDFAST_VERSION);
    info_text(text, "redis_git_sha1", "00000000");
    info_zeros(text, (const char *[]){"redis_git_dirty", "redis_build_id", NULL});
    info_text(text, "redis_mode", settings->cluster.is_enabled ? "cluster" : "standalone");
    buffer_printf(text, "os:%s %s %s\r\n", system.sysname, system.release, system.machine);
    info_count(text, "arch_bits", 8 * sizeof(void *));
    info_text(text, "monotonic_clock", "POSIX clock_gettime");
    info_text(text, "multiplexing_api", "libev");
    info_text(text, "atomicvar_api", "c11-builtin");
    buffer_printf(text, "gcc_version:%d.%d.%d\r\n", __GNUC__, __GNUC_MINOR__, __GNUC_PATCHLEVEL__);
}

void info_server(const struct info_sources *sources, struct buffer *text) {
    int64_t uptime = (sources->events->now - sources->start_time) / 1000000;
    bool is_supervised =
        sources->settings->process.supervision != SUPERVISED_NO && getenv("NOTIFY_SOCKET") != NULL;
    struct path executable = {""};
    describe_build(text, sources->settings);
    info_number(text, "process_id", getpid());
    info_text(text, "process_supervised", is_supervised ? "systemd" : "no");
    info_text(text, "run_id", sources->run_id);
    const struct network_settings *network = &sources->settings->network;
    info_number(text, "tcp_port", network->port != 0 ? network->port : network->tls_port);
    info_number(text, "server_time_usec", sources->events->now);
    info_number(text, "uptime_in_seconds", uptime);
    info_number(text, "uptime_in_days", uptime / SECONDS_PER_DAY);
    info_number(text, "hz", TICKS_PER_SECOND);
    info_number(text, "configured_hz", TICKS_PER_SECOND);
    info_number(text, "lru_clock", sources->events->now / 1000000 & ENTRY_USAGE_MAX);
    info_text(text, "executable",
              readlink("/proc/self/exe", executable.text, sizeof executable.text - 1) > 0
                  ? executable.text
                  : "");
    info_text(text, "config_file", sources->configuration_file);
    info_count(text, "io_threads_active", 0);
}

// The exact number, and a second line for people.
static void info_size(struct buffer *text, const char *name, size_t size) {
    double scaled = (double)size;
    const char *unit = "BKMGTP";
    for (; scaled >= 1024 && unit[1] != '\0'; unit++) {
        scaled /= 1024;
    }
    info_count(text, name, size);
    buffer_printf(text, "%s_human:%.*f%c\r\n", name, *unit == 'B' ? 0 : 2, scaled, *unit);
}

static void info_excess(struct buffer *text, const char *name, size_t larger, size_t smaller) {
    buffer_printf(text, "%s_ratio:%.2f\r\n%s_bytes:%" PRId64 "\r\n", name,
                  memory_ratio(larger, smaller), name, (int64_t)(larger - smaller));
}

static void describe_scripts(struct buffer *text, const struct scripting_usage *scripts) {
    info_size(text, "used_memory_lua", scripts->eval_memory);
    info_count(text, "used_memory_vm_eval", scripts->eval_memory);
    info_count(text, "used_memory_scripts_eval", scripts->cached_script_bytes);
    info_count(text, "number_of_cached_scripts", scripts->cached_scripts);
    info_count(text, "number_of_functions", scripts->functions);
    info_count(text, "number_of_libraries", scripts->libraries);
    info_count(text, "used_memory_vm_functions", scripts->function_memory);
    info_size(text, "used_memory_vm_total", scripts->eval_memory + scripts->function_memory);
    info_count(text, "used_memory_functions", scripts->function_memory);
    info_size(text, "used_memory_scripts", scripts->cached_script_bytes + scripts->function_memory);
}

void info_memory(const struct info_sources *sources, struct buffer *text) {
    struct memory_report report = memory_report_make(sources);
    const struct memory_usage *usage = &report.usage;
    const struct allocator_figures *allocator = &report.allocator;
    info_size(text, "used_memory", usage->used);
    info_size(text, "used_memory_rss", report.resident);
    info_size(text, "used_memory_peak", usage->peak);
    buffer_printf(text, "used_memory_peak_perc:%.2f%%\r\n",
                  100 * memory_ratio(usage->used, usage->peak));
    info_count(text, "used_memory_overhead", report.overhead);
    info_count(text, "used_memory_startup", usage->at_start);
    info_count(text, "used_memory_dataset", report.dataset);
    buffer_printf(text, "used_memory_dataset_perc:%.2f%%\r\n",
                  100 * memory_ratio(report.dataset, report.since_start));
    info_count(text, "allocator_allocated", allocator->allocated);
    info_count(text, "allocator_active", allocator->active);
    info_count(text, "allocator_resident", allocator->resident);
    info_size(text, "total_system_memory",
              (size_t)(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)));
    describe_scripts(text, &report.scripts);
    info_size(text, "maxmemory", (size_t)sources->settings->memory.limit);
    info_text(text, "maxmemory_policy",
              setting_find(SLICE("maxmemory-policy"))->choices[sources->settings->memory.policy]);
    info_excess(text, "allocator_frag", allocator->active, allocator->allocated);
    info_excess(text, "allocator_rss", allocator->resident, allocator->active);
    info_excess(text, "rss_overhead", report.resident, allocator->resident);
    info_excess(text, "mem_fragmentation", report.resident, usage->used);
    info_count(text, "mem_not_counted_for_evict",
               usage->log_buffers + report.replication.for_replicas);
    info_count(text, "mem_replication_backlog", report.replication.backlog);
    info_count(text, "mem_total_replication_buffers",
               report.replication.backlog + report.replication.for_replicas);
    info_count(text, "mem_clients_slaves", report.replication.for_replicas);
    info_count(text, "mem_clients_normal", report.clients);
    info_count(text, "mem_aof_buffer", usage->log_buffers);
    info_text(text, "mem_allocator", allocator_name());
    info_count(text, "lazyfree_pending_objects", usage->pending_disposals);
    info_count(text, "lazyfreed_objects", usage->disposals);
    info_count(text, "mem_cluster_links", cluster_usage(sources->cluster).memory);
    info_zeros(text, (const char *[]){"active_defrag_running", NULL});
}

static void info_times(struct buffer *text, int who, const char *suffix) {
    struct rusage usage;
    if (getrusage(who, &usage) == 0) {
        buffer_printf(text, "used_cpu_sys%s:%ld.%06ld\r\nused_cpu_user%s:%ld.%06ld\r\n", suffix,
                      (long)usage.ru_stime.tv_sec, (long)usage.ru_stime.tv_usec, suffix,
                      (long)usage.ru_utime.tv_sec, (long)usage.ru_utime.tv_usec);
    }
}

void info_cpu(const struct info_sources *sources, struct buffer *text) {
    (void)sources;
    info_times(text, RUSAGE_SELF, "");
    info_times(text, RUSAGE_CHILDREN, "_children");
    info_times(text, RUSAGE_THREAD, "_main_thread");
}
