#include <inttypes.h>

#include "storage/offline/paths.h"
#include "storage/offline/repair.h"
#include "storage/offline/span.h"
#include "storage/system/clock.h"

static uint64_t cut_offset(struct aof_position cut, size_t part) {
    return part == cut.part ? cut.offset : 0;
}

static void plan(struct repair *repair, struct aof_position cut, const struct span *span) {
    const struct source *source = repair->source;
    uint64_t bytes = 0;
    for (size_t index = cut.part; index < source->part_count; index++) {
        const struct aof_part *part = &source->parts[index];
        bytes += part->size - cut_offset(cut, index);
        sentences_add(&repair->steps, "cut %s from %" PRIu64 " to %" PRIu64 " bytes",
                      part->file.path, part->size, cut_offset(cut, index));
    }
    if (span->has_torn_tail) {
        sentences_add(&repair->losses, "%" PRIu64 " bytes that hold no whole unit", bytes);
        return;
    }
    bool has_time = span->last_time != AOF_NO_TIME;
    sentences_add(&repair->losses, "every write after LSN %" PRIu64 "%s%s: %" PRIu64 " bytes",
                  span->last_lsn, has_time ? ", at " : "",
                  has_time ? clock_format(span->last_time).text : "", bytes);
}

static bool is_readable_from(const struct aof_part *part, uint64_t offset) {
    char bytes[8 * FILE_BLOCK_SIZE];
    size_t count = 0;
    struct error ignored;
    while (offset < part->size &&
           file_read_at(&part->file, offset, bytes, sizeof bytes, &count, &ignored)) {
        offset += sizeof bytes;
    }
    return offset >= part->size;
}

// What cannot be read cannot be copied aside either, so then the whole file is moved there.
static bool cut_part(const struct repair *repair, const struct aof_part *part, uint64_t offset,
                     struct error *error) {
    const char *slash = strrchr(part->file.path, '/');
    bool moves = !is_readable_from(part, offset);
    struct buffer name = {0};
    buffer_printf(&name, "%s.from-%" PRIu64, slash != NULL ? slash + 1 : part->file.path,
                  moves ? 0 : offset);
    struct path kept = path_join(repair->keep.text, name.data);
    buffer_release(&name);
    struct file file;
    uint64_t size = 0;
    bool ok = file_open(&file, part->file.path, FILE_UPDATE, error) &&
              (moves ||
               paths_copy_range(&file, offset, part->size, kept.text, repair->observer, error)) &&
              file_size(&file, &size, error) &&
              (size == part->size ||
               error_set(error, ERROR_INVALID, "%s is being written; stop its server first",
                         file.path)) &&
              (moves ? paths_cut_by_copy(&file, offset, offset, kept.text, repair->observer, error)
                     : file_truncate(&file, offset, error) && file_sync(&file, error));
    file_close(&file);
    return ok;
}

bool repair_aof(struct repair *repair, struct error *error) {
    const struct source *source = repair->source;
    struct history history;
    struct span span;
    if (!history_open_file(&history, source, error)) {
        return false;
    }
    bool ends_well = span_read(&span, &history, repair->observer, error);
    struct aof_position cut = aof_reader_position(history.aof);
    history_close(&history);
    if (ends_well ? !span.has_torn_tail : error->kind != ERROR_DAMAGED) {
        return ends_well;
    }
    sentences_add(&repair->faults, "%s", ends_well ? span.torn_tail.message : error->message);
    plan(repair, cut, &span);
    repair->owner = owner_of_file(source->parts[cut.part].file.path);
    bool ok = repair_propose(repair, path_parent(source->path.text).text, error);
    // The last file goes first, so that an interrupted repair leaves no gap in the history.
    for (size_t index = source->part_count; ok && repair->is_accepted && index-- > cut.part;) {
        ok = cut_part(repair, &source->parts[index], cut_offset(cut, index), error);
    }
    return repair_finish(repair, ok, error);
}
