// Looks after the data in a folder that the store does not serve. Such a file is never destroyed:
// if it is in the way it is *set aside*, as NAME.aside-TIME, and the host can always list it.
#pragma once

#include <pthread.h>

#include "storage/folder/ledger.h"
#include "storage/system/logger.h"

// The names are cleaned for one line of text, with a space between them, and cut short if many.
struct file_list {
    uint64_t count;
    char names[512];
};

struct custody_report {
    struct file_list unloaded;  // found by the start
    struct file_list set_aside; // also by earlier runs
};

// It must not move after custody_init.
struct custody {
    const char *directory;
    struct logger logger;
    // These belong to the start, and then to the one save that runs.
    bool is_durable;   // else the ledger is in memory only
    bool has_imported; // at this start
    struct ledger ledger;

    pthread_mutex_t mutex; // for the rest
    struct custody_report report;
    struct path unloaded_dump; // joins the report's list until it is set aside
};

void custody_init(struct custody *custody, const char *directory, bool is_durable,
                  struct logger logger);
void custody_release(struct custody *custody);
// On any thread.
struct custody_report custody_report(struct custody *custody);

// Makes the ledger durable, if the store is.
bool custody_remember(const struct custody *custody, struct error *error);

// Forgets the unloaded files, and lists those that are set aside anew.
void custody_begin_survey(struct custody *custody);
// Logs a warning of the path and `explanation`, and adds it to the report.
void custody_note_unloaded(struct custody *custody, const char *path, const char *explanation);
// The same for the file that saves will set aside.
void custody_note_unloaded_dump(struct custody *custody, const char *path, const char *explanation);

// Renames a file, link or folder, and logs that with `reason`. A file that is a mount point cannot
// be renamed, and fails with EBUSY.
bool custody_set_aside(struct custody *custody, const char *path, const char *reason,
                       struct error *error);
// For a caller that makes a copy instead: a free name, and the report of it.
struct path custody_aside_path(const char *path);
void custody_note_set_aside(struct custody *custody, const char *path, const char *aside,
                            const char *reason);
bool custody_is_aside_name(const char *name);
