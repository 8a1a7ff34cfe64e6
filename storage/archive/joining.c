#include "storage/archive/joining.h"

#include "storage/archive/chain.h"
#include "storage/archive/piece.h"
#include "storage/system/program.h"

enum {
    SMALL_SIZE = 4 * 1024 * 1024,
    JOINED_SIZE = 16 * 1024 * 1024,
    PARTS_WHILE_GROWING = 16, // fewer are not worth three requests
    PARTS_WHEN_FINISHED = 3,
    MAX_JOINS = 16, // in one round, so that a new base does not wait long
};

struct joining {
    const struct destination *destination;
    const struct timeline *timeline;
    const char *workplace;
    struct tally *tally;
    struct selection run; // small pieces that follow each other in one segment
    int joins;
    struct error damage; // the first; it does not stop the other joins
};

static bool write_joined(const struct joining *joining, const struct selection *parts,
                         const struct file *content, struct error *error) {
    const struct archive_file *first = &parts->items[0]->file;
    struct frame_walk walk;
    bool ok = frame_walk_open(&walk, transfer_local_path(joining->workplace, parts->items[0]).text,
                              error);
    struct piece_writer writer = {.file = content, .header = walk.reader.header};
    frame_walk_close(&walk);
    writer.last_lsn = first->start.lsn;
    for (size_t index = 0; ok && index < parts->count; index++) {
        const struct item *part = parts->items[index];
        ok = piece_writer_copy_piece(&writer, transfer_local_path(joining->workplace, part).text,
                                     &part->file, writer.last_lsn, error);
    }
    return piece_writer_finish(&writer, ok, error);
}

static bool fail_part(const struct joining *joining, const struct selection *parts,
                      struct error *error) {
    size_t index = 0;
    while (parts->items[index]->state == ITEM_SOUND) {
        index++;
    }
    return error_set(error, ERROR_DAMAGED, "%s: %s is damaged or missing",
                     joining->destination->shown.text,
                     archive_file_name(&parts->items[index]->file).text);
}

static bool join(struct joining *joining, const struct selection *parts, struct error *error) {
    const struct destination *destination = joining->destination;
    const char *folder = joining->timeline->folder.text;
    struct archive_file joined = parts->items[0]->file;
    struct file content = {0};
    struct error later;
    bool is_whole = false;
    joined.end = parts->items[parts->count - 1]->file.end;
    joined.last_time = parts->items[parts->count - 1]->file.last_time;
    joining->joins++;
    bool ok = directory_create(joining->workplace, error) &&
              transfer_fetch(destination, folder, parts, joining->workplace, &is_whole, error) &&
              (is_whole || fail_part(joining, parts, error)) &&
              program_create_file(&content, error) &&
              write_joined(joining, parts, &content, error) &&
              archive_file_measure(&joined, &content, NULL, error) &&
              transfer_put(destination, folder, &joined, &content, joining->tally, error);
    file_close(&content);
    return path_remove(joining->workplace, ok ? error : &later) && ok;
}

// While its segment grows, a piece waits until those after it are as large together. So a byte is
// copied a few times, and not in each round.
static bool end_run(struct joining *joining, bool is_finished, struct error *error) {
    struct selection parts = joining->run;
    while (!is_finished && parts.count > 0 && 2 * parts.items[0]->file.size > parts.bytes) {
        parts.bytes -= parts.items[0]->file.size;
        parts.items++;
        parts.count--;
    }
    bool ok = parts.count < (is_finished ? PARTS_WHEN_FINISHED : PARTS_WHILE_GROWING) ||
              join(joining, &parts, error);
    if (!ok && error->kind == ERROR_DAMAGED && joining->damage.kind == ERROR_NONE) {
        joining->damage = *error;
    }
    selection_release(&joining->run);
    return ok || error->kind == ERROR_DAMAGED;
}

static bool take_piece(struct joining *joining, struct item *piece, struct error *error) {
    const struct selection *run = &joining->run;
    bool is_small = piece->file.size < SMALL_SIZE;
    bool fits = run->count == 0 || (is_small && run->bytes < JOINED_SIZE &&
                                    piece->file.end.mark == run->items[0]->file.end.mark);
    if (!fits && !end_run(joining, true, error)) {
        return false;
    }
    if (is_small) {
        selection_add(&joining->run, piece);
    }
    return true;
}

// The newest piece is left alone. A listing that misses a join then shows a hole, and is repeated;
// at the end, it would pass for a shorter archive.
bool joining_run(const struct destination *destination, const struct timeline *timeline,
                 const char *workplace, struct tally *tally, struct error *error) {
    struct joining joining = {
        .destination = destination, .timeline = timeline, .workplace = workplace, .tally = tally};
    struct chain chain = {0};
    bool ok = true;
    for (size_t index = 0; ok && index < timeline->bases.count; index++) {
        const struct item *base = &timeline->bases.items[index];
        if (!item_is_usable(base) || base->file.end.lsn < chain.position.lsn) {
            continue;
        }
        chain = chain_from(timeline, base);
        for (struct item *piece = NULL; ok && joining.joins < MAX_JOINS &&
                                        (piece = chain_next(&chain)) != NULL &&
                                        piece->file.end.lsn < timeline->range.last_lsn;) {
            ok = take_piece(&joining, piece, error);
        }
        ok = ok && end_run(&joining, false, error);
    }
    selection_release(&joining.run);
    if (ok && joining.damage.kind != ERROR_NONE) {
        *error = joining.damage;
        return error_append(error, "BGREWRITEAOF makes a new base, which does not need that file");
    }
    return ok;
}
