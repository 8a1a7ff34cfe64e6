#include "storage/wal/appender.h"

#include "engine/base/memory.h"

bool appender_create_log(const char *directory, const struct store_id *id, uint64_t base_lsn,
                         struct error *error) {
    struct segment_writer first;
    struct wal_file name = {.lsn = base_lsn + 1, .sequence = 1};
    bool ok = segment_writer_prepare(&first, directory, id, name, error) &&
              segment_writer_publish(&first, directory, error);
    segment_writer_close(&first);
    return ok;
}

// The seal only lets a reader notice that later segments are gone. The log is whole without it, so
// it is not synced, and a failure to write it is no failure of the log.
static void seal(struct segment_writer *segment) {
    struct error ignored;
    segment_writer_align(segment);
    segment_writer_add_empty_frame(segment, FRAME_SEAL, segment->next_lsn - 1);
    (void)segment_writer_flush(segment, &ignored);
    (void)segment_writer_trim(segment, &ignored);
}

bool appender_roll(struct appender *appender, bool *rolled, struct error *error) {
    struct segment_writer *current = &appender->segment;
    struct wal_file name = {.lsn = current->next_lsn, .sequence = current->name.sequence + 1};
    struct segment_writer next;
    *rolled = segment_writer_prepare(&next, appender->directory, &appender->id, name, error) &&
              segment_writer_make_room(&next, segment_writer_room(current), error);
    if (!*rolled) {
        file_abandon(&next.file);
        return true;
    }
    if (!segment_writer_publish(&next, appender->directory, error)) {
        segment_writer_close(&next);
        return false;
    }
    if (!current->is_frozen) {
        seal(current);
    }
    appender->finished_bytes += current->offset;
    segment_writer_close(current);
    *current = next;
    appender->awaits_roll = false;
    return true;
}

bool appender_open(struct appender *appender, const char *directory, const struct store_id *id,
                   const struct wal_end *end, struct error *error) {
    *appender = (struct appender){.directory = memory_duplicate_text(directory), .id = *id};
    bool rolled = false;
    // Frames of the torn tail may still be in the old file, and would be valid again if new frames
    // happened to end where they start. So nothing is ever appended to it.
    bool ok = segment_writer_reopen(&appender->segment, directory, end->segment, end->offset,
                                    end->last_lsn + 1, error) &&
              appender_roll(appender, &rolled, error) &&
              (rolled || file_error_is_lack_of_space(error));
    appender->awaits_roll = !rolled;
    appender->finished_bytes = 0;
    return ok;
}

void appender_close(struct appender *appender) {
    segment_writer_close(&appender->segment);
    memory_free(appender->directory);
    appender->directory = NULL;
}

uint64_t appender_bytes(const struct appender *appender) {
    return appender->finished_bytes + appender->segment.offset;
}
