#include "storage/archive/archive.h"

#include "storage/folder/folder.h"
#include "storage/offline/paths.h"
#include "storage/system/clock.h"

enum {
    SETTLING_MICROSECONDS = 100 * 1000
};

// If the last part of `name` is a timeline's, it is moved to `folder`.
static bool split_off_timeline(struct path *name, struct archive_name *folder) {
    struct path whole = *name;
    size_t end = strlen(whole.text);
    while (end > 0 && whole.text[end - 1] == '/') {
        whole.text[--end] = '\0';
    }
    bool is_remote = destination_is_remote(whole.text);
    size_t start = end;
    while (start > 0 && whole.text[start - 1] != '/' &&
           (!is_remote || whole.text[start - 1] != ':')) {
        start--;
    }
    struct timeline_name timeline;
    if (!timeline_name_parse(whole.text + start, &timeline)) {
        return false;
    }
    *folder = timeline_name_format(&timeline);
    whole
        .text[start - (start > 1 && whole.text[start - 1] == '/' && whole.text[start - 2] != ':')] =
        '\0';
    *name = start > 0 ? whole : path_of(".");
    return true;
}

static bool stop_at_timeline(void *is_found, const char *name, struct error *error) {
    (void)error;
    *(bool *)is_found = timeline_name_parse(name, &(struct timeline_name){0});
    return !*(bool *)is_found;
}

bool archive_is_named(const char *name) {
    struct path path = path_of(name);
    struct error no_folder;
    bool is_found = false;
    if (destination_is_remote(name) || split_off_timeline(&path, &(struct archive_name){0})) {
        return true;
    }
    (void)directory_visit(name, stop_at_timeline, &is_found, &no_folder);
    return is_found && paths_is_absent(folder_at(name).wal.text);
}

static bool list(struct archive *archive, struct error *error) {
    const char *only = archive->only.text[0] != '\0' ? archive->only.text : NULL;
    if (!inventory_read(&archive->inventory, &archive->destination, only, error)) {
        return false;
    }
    for (size_t index = 0; index < archive->inventory.count; index++) {
        if (archive->inventory.timelines[index].is_begun) {
            return true;
        }
    }
    return error_set(error, ERROR_INVALID, "%s holds no %s%s", archive->destination.shown.text,
                     only != NULL ? only : "archive",
                     archive->inventory.count > 0 ? " yet: the first base has not arrived" : "");
}

bool archive_open(struct archive *archive, const char *name, const struct observer *observer,
                  struct error *error) {
    struct path root = path_of(name);
    *archive = (struct archive){.observer = observer};
    (void)split_off_timeline(&root, &archive->only);
    return destination_parse(&archive->destination, root.text, observer->worker, error) &&
           list(archive, error) && scratch_open(&archive->scratch, error);
}

bool archive_list_again(struct archive *archive, struct error *error) {
    // A folder shows each change at once. A remote may take a while to.
    if (!archive->destination.is_local) {
        clock_sleep_microseconds(SETTLING_MICROSECONDS);
    }
    return list(archive, error);
}

void archive_close(struct archive *archive) {
    inventory_release(&archive->inventory);
    scratch_close(&archive->scratch);
}

struct path archive_name_timeline(const struct archive *archive, const struct timeline *timeline) {
    return destination_join(archive->destination.name.text, timeline->folder.text);
}

struct path archive_show_timeline(const struct archive *archive, const struct timeline *timeline) {
    return destination_join(archive->destination.shown.text, timeline->folder.text);
}

const struct timeline *archive_find_gap(const struct archive *archive,
                                        const struct timeline *timeline) {
    const struct timeline *furthest = NULL;
    for (const struct timeline *earlier = archive->inventory.timelines; earlier < timeline;
         earlier++) {
        if (earlier->is_begun && store_id_equal(&earlier->name.id, &timeline->name.id) &&
            (furthest == NULL || earlier->range.last_lsn >= furthest->range.last_lsn)) {
            furthest = earlier;
        }
    }
    bool is_gap = timeline->is_begun && furthest != NULL &&
                  furthest->range.last_lsn < timeline->range.first_lsn;
    return is_gap ? furthest : NULL;
}
