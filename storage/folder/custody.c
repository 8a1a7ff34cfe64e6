#include "storage/folder/custody.h"

#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/buffer.h"
#include "storage/system/clock.h"

#define ASIDE_MARK ".aside-"

enum {
    ROOM_FOR_SUFFIX = 48
};

void custody_init(struct custody *custody, const char *directory, bool is_durable,
                  struct logger logger) {
    *custody = (struct custody){.directory = directory,
                                .logger = logger,
                                .is_durable = is_durable,
                                .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void custody_release(struct custody *custody) {
    (void)pthread_mutex_destroy(&custody->mutex); // it fails only for one that is locked
}

static const char *name_in_folder(const struct custody *custody, const char *path) {
    size_t length = strlen(custody->directory);
    return strncmp(path, custody->directory, length) == 0 && path[length] == '/' ? path + length + 1
                                                                                 : path;
}

// Clients take an INFO value with "=" or "," in it for a list of fields.
static void list_add(struct file_list *list, const char *name) {
    size_t length = strlen(list->names);
    list->count++;
    if (length + 1 + strlen(name) >= sizeof list->names) {
        return;
    }
    if (length > 0) {
        list->names[length++] = ' ';
    }
    for (; *name != '\0'; name++) {
        bool is_plain = *name > ' ' && *name <= '~' && strchr("=,:", *name) == NULL;
        list->names[length++] = (char)(is_plain ? *name : '?');
    }
    list->names[length] = '\0';
}

struct custody_report custody_report(struct custody *custody) {
    pthread_mutex_lock(&custody->mutex);
    struct custody_report report = custody->report;
    if (custody->unloaded_dump.text[0] != '\0') {
        list_add(&report.unloaded, name_in_folder(custody, custody->unloaded_dump.text));
    }
    pthread_mutex_unlock(&custody->mutex);
    return report;
}

bool custody_remember(const struct custody *custody, struct error *error) {
    return !custody->is_durable || ledger_write(custody->directory, &custody->ledger, error);
}

bool custody_is_aside_name(const char *name) {
    return strstr(name, ASIDE_MARK) != NULL && !path_is_temporary(name);
}

static bool list_if_aside(void *list, const char *name, struct error *error) {
    (void)error;
    if (custody_is_aside_name(name)) {
        list_add(list, name);
    }
    return true;
}

void custody_begin_survey(struct custody *custody) {
    struct custody_report report = {0};
    struct error error;
    if (!directory_visit(custody->directory, list_if_aside, &report.set_aside, &error)) {
        logger_printf(&custody->logger, LEVEL_WARNING, "%s", error.message);
    }
    pthread_mutex_lock(&custody->mutex);
    custody->report = report;
    custody->unloaded_dump.text[0] = '\0';
    pthread_mutex_unlock(&custody->mutex);
}

static void warn_of_unloaded(const struct custody *custody, const char *path,
                             const char *explanation) {
    logger_printf(&custody->logger, LEVEL_WARNING, "%s is not loaded: %s", path, explanation);
}

void custody_note_unloaded(struct custody *custody, const char *path, const char *explanation) {
    warn_of_unloaded(custody, path, explanation);
    pthread_mutex_lock(&custody->mutex);
    list_add(&custody->report.unloaded, name_in_folder(custody, path));
    pthread_mutex_unlock(&custody->mutex);
}

void custody_note_unloaded_dump(struct custody *custody, const char *path,
                                const char *explanation) {
    warn_of_unloaded(custody, path, explanation);
    pthread_mutex_lock(&custody->mutex);
    custody->unloaded_dump = path_of(path);
    pthread_mutex_unlock(&custody->mutex);
}

// Such as 20250301T120000Z: some file systems take no colon.
static struct time_text format_now(void) {
    struct time_text now = clock_format(clock_unix_milliseconds());
    size_t length = 0;
    for (const char *letter = now.text; *letter != '\0' && *letter != '.'; letter++) {
        now.text[length] = *letter;
        length += *letter != '-' && *letter != ':';
    }
    memcpy(now.text + length, "Z", sizeof "Z");
    return now;
}

struct path custody_aside_path(const char *path) {
    const char *slash = strrchr(path, '/');
    struct path directory = path_parent(path);
    struct time_text now = format_now();
    struct path aside;
    struct stat status;
    unsigned number = 1;
    do {
        struct buffer name = {0};
        buffer_printf(&name, "%.*s" ASIDE_MARK "%s", NAME_MAX - ROOM_FOR_SUFFIX,
                      slash != NULL ? slash + 1 : path, now.text);
        if (number > 1) {
            buffer_printf(&name, "-%u", number);
        }
        aside = path_join(directory.text, name.data);
        buffer_release(&name);
        number++;
    } while (lstat(aside.text, &status) == 0);
    return aside;
}

void custody_note_set_aside(struct custody *custody, const char *path, const char *aside,
                            const char *reason) {
    logger_printf(&custody->logger, LEVEL_WARNING, "Set %s aside as %s, because %s", path, aside,
                  reason);
    pthread_mutex_lock(&custody->mutex);
    list_add(&custody->report.set_aside, name_in_folder(custody, aside));
    if (strcmp(path, custody->unloaded_dump.text) == 0) {
        custody->unloaded_dump.text[0] = '\0';
    }
    pthread_mutex_unlock(&custody->mutex);
}

bool custody_set_aside(struct custody *custody, const char *path, const char *reason,
                       struct error *error) {
    struct path aside = custody_aside_path(path);
    if (!path_rename(path, aside.text, error)) {
        return false;
    }
    custody_note_set_aside(custody, path, aside.text, reason);
    return true;
}
