#include "storage/archive/transfer.h"

#include <errno.h>

#include "engine/base/memory.h"
#include "storage/archive/piece.h"

bool transfer_put(const struct destination *destination, const char *folder,
                  const struct archive_file *file, const struct file *content, struct tally *tally,
                  struct error *error) {
    struct archive_name name = archive_file_name(file);
    if (!archive_file_parse(name.text, &(struct archive_file){0})) {
        return error_set(error, ERROR_INVALID, "%s has a time that cannot be right", name.text);
    }
    if (!destination->functions->put(destination, folder, name.text, content, error)) {
        return false;
    }
    tally->bases += file->is_base;
    tally->pieces += !file->is_base;
    tally->bytes += file->size;
    return true;
}

bool transfer_measure_base(struct archive_file *file, const struct file *content,
                           struct error *error) {
    bool is_whole = false;
    return archive_file_measure(file, content, &is_whole, error) &&
           (is_whole || error_set(error, ERROR_DAMAGED, "%s fails its checksum", content->path));
}

void selection_add(struct selection *selection, struct item *item) {
    if ((selection->count & (selection->count - 1)) == 0) {
        selection->items = (struct item **)memory_resize_array(
            (void *)selection->items, size_max(2 * selection->count, 1), sizeof(struct item *));
    }
    selection->items[selection->count++] = item;
    selection->bytes += item->file.size;
}

void selection_release(struct selection *selection) {
    memory_free((void *)selection->items);
    *selection = (struct selection){0};
}

struct path transfer_local_path(const char *into, const struct item *item) {
    return path_join(into, archive_file_name(&item->file).text);
}

static bool verify(struct item *item, const char *into, struct error *error) {
    struct archive_file found = {0};
    struct file content;
    bool ok = file_open(&content, transfer_local_path(into, item).text, FILE_READ, error) &&
              archive_file_measure(&found, &content, NULL, error);
    file_close(&content);
    if (!ok && error->system_code == ENOENT) {
        item->state = ITEM_GONE;
        return true;
    }
    bool is_sound = ok && found.size == item->file.size && found.crc == item->file.crc;
    item->state = is_sound ? ITEM_SOUND : ITEM_DAMAGED;
    return ok || error->kind == ERROR_DAMAGED;
}

bool transfer_fetch(const struct destination *destination, const char *folder,
                    const struct selection *selection, const char *into, bool *is_whole,
                    struct error *error) {
    struct file_batch batch = {.folder = folder};
    for (size_t index = 0; index < selection->count; index++) {
        if (selection->items[index]->state == ITEM_LISTED) {
            file_batch_add(&batch, selection->items[index]);
        }
    }
    bool ok =
        batch.names.count == 0 || destination->functions->fetch(destination, &batch, into, error);
    sentences_release(&batch.names);
    *is_whole = true;
    for (size_t index = 0; ok && index < selection->count; index++) {
        struct item *item = selection->items[index];
        ok = item->state != ITEM_LISTED || verify(item, into, error);
        *is_whole &= item->state == ITEM_SOUND;
    }
    return ok;
}

bool transfer_remove(const struct destination *destination, const char *folder,
                     const struct selection *selection, struct tally *tally, struct error *error) {
    struct file_batch batch = {.folder = folder};
    for (size_t index = 0; index < selection->count; index++) {
        file_batch_add(&batch, selection->items[index]);
        selection->items[index]->state = ITEM_GONE;
    }
    bool ok = selection->count == 0 || destination->functions->remove(destination, &batch, error);
    tally->removed += ok ? selection->count : 0;
    sentences_release(&batch.names);
    return ok;
}
