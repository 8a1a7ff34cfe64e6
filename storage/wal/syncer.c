#include "storage/wal/syncer.h"

#include "engine/base/memory.h"

struct syncer {
    syncer_report_function *report;
    void *context;
    pthread_t thread;
    struct monitor monitor;
    const struct file *file; // NULL when idle
    bool stopping;
};

static void *run(void *argument) {
    struct syncer *syncer = argument;
    monitor_enter(&syncer->monitor);
    while (!syncer->stopping || syncer->file != NULL) {
        const struct file *file = syncer->file;
        if (file == NULL) {
            monitor_wait(&syncer->monitor);
            continue;
        }
        monitor_leave(&syncer->monitor);
        struct error error;
        syncer->report(syncer->context, file_sync(file, &error) ? NULL : &error);
        monitor_enter(&syncer->monitor);
        syncer->file = NULL;
        monitor_notify(&syncer->monitor);
    }
    monitor_leave(&syncer->monitor);
    return NULL;
}

struct syncer *syncer_create(syncer_report_function *report, void *context, struct error *error) {
    struct syncer *syncer = memory_allocate(sizeof *syncer);
    *syncer = (struct syncer){.report = report, .context = context};
    monitor_init(&syncer->monitor);
    if (!thread_start(&syncer->thread, "wal-sync", run, syncer, error)) {
        monitor_destroy(&syncer->monitor);
        memory_free(syncer);
        return NULL;
    }
    return syncer;
}

void syncer_destroy(struct syncer *syncer) {
    if (syncer == NULL) {
        return;
    }
    monitor_enter(&syncer->monitor);
    syncer->stopping = true;
    monitor_leave(&syncer->monitor);
    monitor_notify(&syncer->monitor);
    thread_join(syncer->thread);
    monitor_destroy(&syncer->monitor);
    memory_free(syncer);
}

void syncer_start(struct syncer *syncer, const struct file *file) {
    monitor_enter(&syncer->monitor);
    syncer->file = file;
    monitor_leave(&syncer->monitor);
    monitor_notify(&syncer->monitor);
}

void syncer_wait(struct syncer *syncer) {
    monitor_enter(&syncer->monitor);
    while (syncer->file != NULL) {
        monitor_wait(&syncer->monitor);
    }
    monitor_leave(&syncer->monitor);
}
