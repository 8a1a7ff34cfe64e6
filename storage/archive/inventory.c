#include "storage/archive/inventory.h"

#include <stdlib.h>

#include "engine/base/memory.h"

#define ORDER(left, right) (((left) > (right)) - ((left) < (right)))

static int compare_items(const void *left_item, const void *right_item) {
    const struct item *left = left_item;
    const struct item *right = right_item;
    const int orders[] = {
        ORDER(left->file.start.lsn, right->file.start.lsn),
        ORDER(right->file.end.lsn, left->file.end.lsn),
        ORDER(left->is_temporary, right->is_temporary),
    };
    for (size_t index = 0; index < COUNT_OF(orders); index++) {
        if (orders[index] != 0) {
            return orders[index];
        }
    }
    return strcmp(archive_file_name(&left->file).text, archive_file_name(&right->file).text);
}

static int compare_timelines(const void *left_timeline, const void *right_timeline) {
    const struct timeline *left = left_timeline;
    const struct timeline *right = right_timeline;
    int order = ORDER(left->name.created, right->name.created);
    return order != 0 ? order : strcmp(left->folder.text, right->folder.text);
}

static void append(struct timeline *timeline, struct item item) {
    struct item_list *list = item.file.is_base ? &timeline->bases : &timeline->pieces;
    if ((list->count & (list->count - 1)) == 0) {
        list->items = memory_resize_array(list->items, size_max(2 * list->count, 1), sizeof item);
    }
    list->items[list->count++] = item;
}

static void sort(struct item_list *list) {
    if (list->count > 1) {
        qsort(list->items, list->count, sizeof *list->items, compare_items);
    }
}

// ---- A timeline's summary ----

static void measure(struct timeline *timeline, const struct item_list *list) {
    struct timeline_range *range = &timeline->range;
    for (size_t index = 0; index < list->count; index++) {
        const struct archive_file *file = &list->items[index].file;
        if (list->items[index].state == ITEM_UNFINISHED) {
            continue;
        }
        if (!timeline->is_begun) {
            *range = (struct timeline_range){file->start.lsn, file->end.lsn, file->first_time,
                                             file->last_time};
            timeline->is_begun = true;
        }
        // The first unit after the base shows that the base is no younger than that.
        if (file->start.lsn == range->first_lsn && file->first_time < range->first_time) {
            range->first_time = file->first_time;
        }
        if (file->end.lsn > range->last_lsn ||
            (file->end.lsn == range->last_lsn && !file->is_base &&
             file->end.lsn > range->first_lsn)) {
            range->last_lsn = file->end.lsn;
            range->last_time = file->last_time;
        }
        timeline->bytes += file->size;
    }
}

static bool has_fork(const struct item_list *pieces) {
    struct archive_position furthest = {0};
    for (size_t index = 0; index < pieces->count; index++) {
        const struct archive_file *file = &pieces->items[index].file;
        if (pieces->items[index].state == ITEM_UNFINISHED) {
            continue;
        }
        if (file->start.lsn < furthest.lsn && file->end.mark != furthest.mark) {
            return true;
        }
        furthest = file->end.lsn > furthest.lsn ? file->end : furthest;
    }
    return false;
}

static void summarise(struct timeline *timeline) {
    sort(&timeline->bases);
    sort(&timeline->pieces);
    timeline->is_begun = false;
    timeline->bytes = 0;
    measure(timeline, &timeline->bases);
    measure(timeline, &timeline->pieces);
    timeline->is_forked = has_fork(&timeline->pieces);
}

void timeline_add(struct timeline *timeline, const struct archive_file *file) {
    append(timeline, (struct item){.file = *file});
    summarise(timeline);
}

// ---- Listing ----

struct timeline *inventory_find(const struct inventory *inventory, const char *folder) {
    for (size_t index = inventory->count; index-- > 0;) {
        if (strcmp(inventory->timelines[index].folder.text, folder) == 0) {
            return &inventory->timelines[index];
        }
    }
    return NULL;
}

static struct timeline *timeline_of(struct inventory *inventory, const char *folder) {
    struct timeline *timeline = inventory_find(inventory, folder);
    struct timeline_name name;
    if (timeline != NULL || !timeline_name_parse(folder, &name)) {
        return timeline;
    }
    inventory->timelines =
        memory_resize_array(inventory->timelines, inventory->count + 1, sizeof *timeline);
    timeline = &inventory->timelines[inventory->count++];
    *timeline = (struct timeline){.name = name, .folder = timeline_name_format(&name)};
    return timeline;
}

struct listing {
    struct inventory inventory;
    bool is_atomic;
};

static void take_file(void *context, const char *folder, const char *name, uint64_t size) {
    struct listing *listing = context;
    struct item item = {.is_temporary = path_is_temporary(name)};
    struct path stem = path_of(name);
    if (item.is_temporary && strlen(name) < ARCHIVE_NAME_SIZE) {
        *strrchr(stem.text, '.') = '\0';
    }
    struct timeline *timeline =
        archive_file_parse(stem.text, &item.file) ? timeline_of(&listing->inventory, folder) : NULL;
    if (timeline == NULL) {
        return;
    }
    if (item.is_temporary || (size < item.file.size && !listing->is_atomic)) {
        item.state = ITEM_UNFINISHED;
    } else if (size != item.file.size) {
        item.state = ITEM_DAMAGED;
    }
    append(timeline, item);
}

static void recall_states(struct item_list *list, const struct item_list *earlier) {
    for (size_t index = 0; earlier->count > 0 && index < list->count; index++) {
        struct item *item = &list->items[index];
        const struct item *known =
            bsearch(item, earlier->items, earlier->count, sizeof *item, compare_items);
        if (known != NULL && item->state == ITEM_LISTED &&
            (known->state == ITEM_SOUND || known->state == ITEM_DAMAGED)) {
            item->state = known->state;
        }
    }
}

bool inventory_read(struct inventory *inventory, const struct destination *destination,
                    const char *folder, struct error *error) {
    struct listing listing = {.is_atomic = destination->is_local};
    struct inventory *found = &listing.inventory;
    if (!destination->functions->list(destination, folder,
                                      (struct listing_visitor){&listing, take_file}, error)) {
        inventory_release(found);
        return false;
    }
    for (size_t index = 0; index < found->count; index++) {
        struct timeline *timeline = &found->timelines[index];
        const struct timeline *earlier = inventory_find(inventory, timeline->folder.text);
        summarise(timeline);
        if (earlier != NULL) {
            recall_states(&timeline->bases, &earlier->bases);
            recall_states(&timeline->pieces, &earlier->pieces);
        }
    }
    if (found->count > 1) {
        qsort(found->timelines, found->count, sizeof *found->timelines, compare_timelines);
    }
    inventory_release(inventory);
    *inventory = *found;
    return true;
}

void inventory_release(struct inventory *inventory) {
    for (size_t index = 0; index < inventory->count; index++) {
        memory_free(inventory->timelines[index].bases.items);
        memory_free(inventory->timelines[index].pieces.items);
    }
    memory_free(inventory->timelines);
    *inventory = (struct inventory){0};
}

void file_batch_add(struct file_batch *batch, const struct item *item) {
    struct archive_name name = archive_file_name(&item->file);
    sentences_add(&batch->names, "%s",
                  item->is_temporary ? path_temporary(name.text).text : name.text);
    batch->bytes += item->file.size;
}
