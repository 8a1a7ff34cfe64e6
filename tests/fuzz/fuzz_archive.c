// What an archive makes us parse. The first byte picks one of three:
//
//   a listing   lines of "FOLDER/NAME"; a space before one says that the file has another size
//   a piece     frames, each: flags (1) | units (1) | LSNs to skip (1) | length (1) | payload.
//               The target gives them their checksums.
//   a receipt   what follows its checksum
#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/archive/chain.h"
#include "storage/archive/choice.h"
#include "storage/archive/piece.h"
#include "storage/archive/pruning.h"
#include "storage/system/program.h"
#include "storage/wal/receipt.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum part {
    LISTING,
    PIECE,
    RECEIPT,
    PART_COUNT,
};

// ---- A listing ----

static struct slice listed_text;

static bool list_lines(const struct destination *destination, const char *folder,
                       struct listing_visitor visitor, struct error *error) {
    struct buffer text = {0};
    buffer_append(&text, listed_text);
    buffer_append_byte(&text, '\0');
    char *rest = text.data;
    for (char *line = NULL; (line = strsep(&rest, "\n")) != NULL;) {
        bool is_cut = line[0] == ' ';
        char *name = line + is_cut;
        const char *timeline = strsep(&name, "/");
        struct archive_file file = {0};
        if (name != NULL) {
            (void)archive_file_parse(name, &file);
            visitor.visit(visitor.context, timeline, name, file.size - is_cut);
        }
    }
    buffer_release(&text);
    return true;
}

static bool remove_nothing(const struct destination *destination, const struct file_batch *batch,
                           struct error *error) {
    return true;
}

static uint64_t reach_from(const struct timeline *timeline, const struct item *base) {
    struct chain chain = chain_from(timeline, base);
    uint64_t lsn = chain.position.lsn;
    for (const struct item *piece = NULL; (piece = chain_next(&chain)) != NULL;) {
        REQUIRE(piece->file.start.lsn <= lsn && lsn < piece->file.end.lsn);
        lsn = piece->file.end.lsn;
    }
    REQUIRE(lsn <= timeline->range.last_lsn);
    return lsn;
}

// Whatever the listing, the moments from the horizon on can be reached as far as before.
static void prune(const struct destination *destination, struct timeline *timeline) {
    int64_t horizon = timeline->range.first_time / 2 + timeline->range.last_time / 2;
    const struct item *base = timeline_base_for(timeline, UINT64_MAX, horizon);
    uint64_t reach = base != NULL ? reach_from(timeline, base) : 0;
    struct error error;
    struct path workplace = scratch_path("workplace");
    struct pruning pruning = {destination, horizon, workplace.text, &(struct tally){0}};
    for (size_t index = 0; index < timeline->bases.count; index++) { // there is nothing to fetch
        struct item *each = &timeline->bases.items[index];
        each->state = each->state == ITEM_LISTED ? ITEM_SOUND : each->state;
    }
    REQUIRE_OK(pruning_trim(&pruning, timeline, &error), error);
    REQUIRE(base == NULL || (item_is_usable(base) && reach_from(timeline, base) >= reach));
}

static void run_listing(struct slice input) {
    static const struct destination_functions functions = {.list = list_lines,
                                                           .remove = remove_nothing};
    struct archive archive = {.destination.functions = &functions};
    struct error error;
    listed_text = input;
    for (int pass = 0; pass < 2; pass++) {
        REQUIRE_OK(inventory_read(&archive.inventory, &archive.destination, NULL, &error), error);
    }
    for (size_t index = 0; index < archive.inventory.count; index++) {
        struct timeline *timeline = &archive.inventory.timelines[index];
        const struct moment_limit moments[] = {{timeline->range.last_lsn + 1, NO_TIME_LIMIT},
                                               {NO_LSN_LIMIT, timeline->range.last_time},
                                               NO_MOMENT_LIMIT};
        for (size_t moment = 0; timeline->is_begun && moment < COUNT_OF(moments); moment++) {
            const struct timeline *chosen =
                choice_of_timeline(&archive, moments[moment], false, &error);
            REQUIRE(chosen != NULL ? chosen->is_begun : error.kind == ERROR_INVALID);
        }
        prune(&archive.destination, timeline);
    }
    inventory_release(&archive.inventory);
}

// ---- A piece ----

static void write_frames(const char *path, struct slice input) {
    struct segment_header header = {.sequence = 1, .first_lsn = 1, .version = FORMAT_VERSION};
    struct buffer bytes = {0};
    uint32_t seed = 0;
    uint64_t lsn = header.first_lsn;
    segment_header_encode(&header, memset(buffer_extend(&bytes, WAL_BLOCK_SIZE), 0, WAL_BLOCK_SIZE),
                          &seed);
    for (struct fields fields = {.rest = input}; fields.rest.length > 0 && !fields.overrun;) {
        struct frame_header frame = {.flags = (uint32_t)field_take(&fields, 1)};
        frame.unit_count = (uint32_t)field_take(&fields, 1);
        frame.first_lsn = lsn + field_take(&fields, 1);
        struct slice payload = field_take_bytes(&fields, field_take(&fields, 1));
        frame.stored_length = frame.raw_length = (uint32_t)payload.length;
        frame.payload_crc = checksum_crc32c(0, payload);
        lsn = frame.first_lsn + frame.unit_count;
        uint64_t offset = bytes.length;
        frame_header_encode(&frame, seed, offset, buffer_extend(&bytes, FRAME_HEADER_SIZE));
        buffer_append(&bytes, payload);
    }
    scratch_write(path, buffer_slice(&bytes));
    buffer_release(&bytes);
}

// As a restore or a join does.
static void copy_again(const char *path, const struct archive_file *described) {
    struct file file;
    struct error error;
    struct piece_writer writer = {.file = &file};
    REQUIRE_OK(program_create_file(&file, &error), error);
    bool ok = piece_writer_copy_piece(&writer, path, described, described->start.lsn, &error);
    REQUIRE_OK(piece_writer_finish(&writer, ok, &error) || error.kind == ERROR_DAMAGED, error);
    file_close(&file);
}

static void run_piece(struct slice input) {
    struct path source = scratch_path("frames");
    struct path cut = scratch_path("piece");
    struct frame_walk walk;
    struct file file;
    struct archive_file described = {0};
    struct error error;
    uint64_t after = input_take_byte(&input);
    write_frames(source.text, input);
    REQUIRE_OK(frame_walk_open(&walk, source.text, &error), error);
    REQUIRE_OK(file_open(&file, cut.text, FILE_REPLACE, &error), error);
    struct piece_writer writer = {.file = &file};
    bool ok = piece_writer_copy(&writer, &walk, after, UINT64_MAX - 1, UINT64_MAX, &error);
    REQUIRE_OK(piece_writer_finish(&writer, ok, &error), error);
    if (writer.size > 0 && piece_writer_describe(&writer, &walk, &described, &error)) {
        REQUIRE_OK(archive_file_measure(&described, &file, NULL, &error), error);
        REQUIRE(described.size == writer.size && described.end.lsn > after);
        copy_again(cut.text, &described);
    }
    copy_again(source.text, &(struct archive_file){.end.lsn = after + 1});
    file_close(&file);
    frame_walk_close(&walk);
}

// ---- A receipt ----

static void run_receipt(struct slice input) {
    struct buffer bytes = {0};
    struct file file;
    struct receipt receipt;
    struct receipt again;
    struct error error;
    buffer_append(&bytes, SLICE("HOLDFRCT"));
    field_append(&bytes, 4, checksum_crc32c(0, input));
    buffer_append(&bytes, input);
    REQUIRE_OK(program_create_file(&file, &error), error);
    REQUIRE_OK(file_write_at(&file, 0, buffer_slice(&bytes), &error), error);
    if (receipt_read(&file, &receipt)) {
        REQUIRE_OK(receipt_write(&file, &receipt, &error), error);
        REQUIRE(receipt_read(&file, &again) && again.lsn == receipt.lsn && again.time >= 0);
    }
    file_close(&file);
    buffer_release(&bytes);
}

static void run(struct slice input) {
    static void (*const parts[])(struct slice) = {run_listing, run_piece, run_receipt};
    unsigned part = input_take_byte(&input) % PART_COUNT;
    parts[part](input);
}

// ---- Seeds ----

static void seed_listing(struct buffer *bytes) {
    static const struct {
        int64_t created;
        struct archive_file file;
    } rows[] = {
        {10, {true, {0, 1}, {0, 1}, 10, 10, 9, 0}},
        {10, {false, {0, 1}, {2, 1}, 11, 12, 9, 0}},
        {10, {false, {2, 1}, {4, 1}, 13, 14, 9, 0}},
        {10, {false, {0, 1}, {4, 1}, 11, 14, 9, 0}},
        {10, {true, {4, 1}, {4, 1}, 15, 15, 9, 0}},
        {10, {false, {4, 1}, {7, 2}, 16, 29, 9, 0}},
        // The long piece does not go on from the base, but does from the first short one.
        {41, {true, {9, 3}, {9, 3}, 40, 40, 9, 0}},
        {41, {false, {9, 3}, {11, 3}, 41, 42, 9, 0}},
        {41, {false, {9, 4}, {14, 3}, 41, 45, 9, 0}},
        {41, {false, {11, 3}, {12, 3}, 43, 43, 9, 0}},
    };
    buffer_append_byte(bytes, LISTING);
    for (size_t index = 0; index < COUNT_OF(rows); index++) {
        struct timeline_name timeline = {.created = rows[index].created};
        buffer_printf(bytes, "%s/%s\n", timeline_name_format(&timeline).text,
                      archive_file_name(&rows[index].file).text);
    }
}

static void seed_piece(struct buffer *bytes) {
    static const uint8_t frames[][2] = {{0, 1}, {FRAME_UNFINISHED, 0}, {FRAME_CONTINUED, 1}};
    field_append(bytes, 2, PIECE);
    for (size_t index = 0; index < COUNT_OF(frames); index++) {
        buffer_append(bytes, slice_of(frames[index], 2));
        buffer_append_byte(bytes, 0);
        buffer_append_byte(bytes, UNIT_HEADER_SIZE);
        unit_header_encode(&(struct unit_header){.time = 7},
                           buffer_extend(bytes, UNIT_HEADER_SIZE));
    }
}

static void seed_receipt(struct buffer *bytes) {
    buffer_append_byte(bytes, RECEIPT);
    field_append(bytes, 4, FORMAT_VERSION);
    for (uint64_t field = 0; field < 7; field++) {
        field_append(bytes, 8, field);
    }
}

static void seed(const struct seed_sink *sink) {
    static void (*const makers[])(struct buffer *) = {seed_listing, seed_piece, seed_receipt};
    for (size_t index = 0; index < COUNT_OF(makers); index++) {
        struct buffer bytes = {0};
        makers[index](&bytes);
        seed_add(sink, buffer_slice(&bytes));
        buffer_release(&bytes);
    }
}

const struct fuzz_target archive_target = {.name = "archive", .run = run, .seed = seed};
