// After the header, a file is a run of records, each led by an opcode or by a value's type:
//
//   aux: name, value      function: source      module aux: id, fields      database: number
//   key: [expiry] [idle] [frequency] [metadata] type, name, value           end: [CRC64]
//   metadata: count, and for each a class (4) and a module's fields         hash template
//   slot import: name, count, and for each two slots
#include "storage/redis/rdb_reader.h"

#include <assert.h>
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_builder.h"
#include "engine/codec/rdb_module.h"
#include "engine/codec/rdb_template.h"
#include "storage/redis/rdb_compression.h"
#include "storage/redis/rdb_header.h"
#include "storage/system/file.h"

// Reads start small and grow, so that fetching one key after a seek costs little.
enum {
    FIRST_READ_SIZE = 1024
};

enum {
    METADATA_CLASS_WIDTH = 4
};

enum state {
    STATE_BETWEEN_ITEMS,
    STATE_BEFORE_VALUE,
    STATE_ENDED,
    STATE_FAILED,
};

struct rdb_reader {
    struct file file;
    bool owns_file;
    bool is_pipe;
    struct slice head; // of a pipe: the bytes that had been taken from it already
    uint64_t position; // in a file: of the next read
    size_t read_limit; // for the next read
    uint64_t size;
    struct rdb_input input;
    struct rdb_decompressor *decompressor; // NULL, or what fills `input` from `packed`
    struct rdb_input packed;
    struct rdb_templates templates;
    struct rdb_remarks remarks;
    struct rdb_parser parser;
    struct rdb_header header;
    enum state state;
    struct rdb_item item; // the latest, or as much of it as has been read
    bool has_key;         // the item is a key, and its name is known
    bool has_checksum;
    struct rdb_string name;
    struct rdb_string text;
    struct rdb_module module;
    struct error failure;
    uint64_t failure_offset; // 0 unless the input has been read beyond it
};

static const struct rdb_visitor ignore_all = {0};

// Reports `failure`, with the place in front.
static bool report(const struct rdb_reader *reader, struct error *error) {
    *error = reader->failure;
    uint64_t reached =
        reader->failure_offset != 0 ? reader->failure_offset : rdb_input_offset(&reader->input);
    if (!reader->has_key) {
        return error_prefix(error, "%s: offset %" PRIu64, reader->file.path, reader->item.offset);
    }
    return error_prefix(error,
                        "%s: offset %" PRIu64 " to %" PRIu64 ": database %" PRIu64 ", key %s",
                        reader->file.path, reader->item.offset, reached, reader->item.database,
                        slice_quote(reader->item.key).text);
}

static bool fail(struct rdb_reader *reader, struct error *error) {
    reader->state = STATE_FAILED;
    return report(reader, error);
}

static bool refill(void *context, void *bytes, size_t capacity, size_t *count,
                   struct error *error) {
    struct rdb_reader *reader = context;
    if (reader->head.length > 0) {
        *count = size_min(capacity, reader->head.length);
        memcpy(bytes, reader->head.data, *count);
        reader->head = slice_skip(reader->head, *count);
        return true;
    }
    if (reader->is_pipe) {
        return file_read(&reader->file, bytes, capacity, count, error);
    }
    size_t length = size_min(capacity, reader->read_limit);
    reader->read_limit = 4 * length;
    if (!file_read_ahead(&reader->file, reader->position, bytes, length, count, error)) {
        return false;
    }
    reader->position += *count;
    return true;
}

static bool read_header(struct rdb_reader *reader) {
    struct slice start;
    if (!rdb_input_peek(&reader->input, RDB_COMPRESSION_HEADER_SIZE, &start)) {
        return false;
    }
    if (rdb_compression_looks_like(start)) {
        reader->packed = reader->input;
        reader->decompressor = rdb_decompressor_create(&reader->packed);
        reader->input = rdb_input_from(rdb_decompressor_refill, reader->decompressor,
                                       RDB_UNKNOWN_SIZE, &reader->failure);
        if (reader->decompressor == NULL) {
            return false;
        }
    }
    return rdb_header_read(&reader->input, &reader->header);
}

static struct rdb_reader *start(const struct file *file, bool owns_file, struct slice head,
                                struct error *error) {
    struct rdb_reader *reader = memory_allocate_zeroed(1, sizeof *reader);
    reader->file = *file;
    reader->owns_file = owns_file;
    reader->read_limit = FIRST_READ_SIZE;
    bool ok = file_size(file, &reader->size, error);
    reader->is_pipe = reader->size == 0;
    reader->head = reader->is_pipe ? head : SLICE("");
    reader->size = reader->is_pipe ? RDB_UNKNOWN_SIZE : reader->size;
    reader->input = rdb_input_from(refill, reader, reader->size, &reader->failure);
    if (!ok || !(read_header(reader) || report(reader, error))) {
        rdb_reader_close(reader);
        return NULL;
    }
    reader->parser = (struct rdb_parser){.input = &reader->input,
                                         .flavour = reader->header.flavour,
                                         .templates = &reader->templates};
    return reader;
}

struct rdb_reader *rdb_reader_open(const char *path, struct error *error) {
    struct file file;
    return file_open(&file, path, FILE_READ, error) ? start(&file, true, SLICE(""), error) : NULL;
}

struct rdb_reader *rdb_reader_borrow(const struct file *file, struct slice head,
                                     struct error *error) {
    return start(file, false, head, error);
}

void rdb_reader_close(struct rdb_reader *reader) {
    if (reader == NULL) {
        return;
    }
    rdb_string_release(&reader->name);
    rdb_string_release(&reader->text);
    rdb_parser_release(&reader->parser);
    rdb_templates_release(&reader->templates);
    rdb_decompressor_destroy(reader->decompressor);
    rdb_input_release(&reader->packed);
    rdb_input_release(&reader->input);
    if (reader->owns_file) {
        file_close(&reader->file);
    }
    memory_free(reader);
}

// ---- Records that are an item ----

static bool read_name(struct rdb_reader *reader) {
    bool succeeded = rdb_read_lasting_string(&reader->input, &reader->name);
    reader->item.key = reader->name.bytes;
    return succeeded;
}

static bool read_text(struct rdb_reader *reader) {
    bool succeeded = rdb_read_string(&reader->input, &reader->text);
    reader->item.value = reader->text.bytes;
    return succeeded;
}

// KeyDB writes the name of a member that expires, and then its time, after the key.
static bool read_aux(struct rdb_reader *reader) {
    if (!read_name(reader) || !read_text(reader)) {
        return false;
    }
    if (slice_equal(reader->item.key, SLICE("keydb-subexpire-key"))) {
        rdb_remarks_add(&reader->remarks, RDB_REMARK_MEMBER_EXPIRY, reader->item.value);
    }
    return true;
}

// A module with nothing to save writes no field, or counts of zero.
static bool note_module_field(void *item, const struct rdb_module_field *field,
                              struct error *error) {
    (void)error;
    bool is_integer = field->tag == RDB_MODULE_SIGNED || field->tag == RDB_MODULE_UNSIGNED;
    ((struct rdb_item *)item)->has_module_data |= !is_integer || field->integer != 0;
    return true;
}

// The first field, an integer with its tag, says when the record is to be loaded.
static bool read_module_aux(struct rdb_reader *reader) {
    if (!rdb_module_read_id(&reader->input, &reader->module)) {
        return false;
    }
    reader->item.key = slice_of_text(reader->module.name);
    struct rdb_visitor visitor = {.context = &reader->item, .module_field = note_module_field};
    uint64_t tag = 0;
    if (!rdb_read_length(&reader->input, &tag)) {
        return false;
    }
    if (tag != RDB_MODULE_UNSIGNED) {
        return tag == RDB_MODULE_END ||
               error_set(&reader->failure, ERROR_DAMAGED,
                         "a module's aux record starts with the tag %" PRIu64, tag);
    }
    return rdb_skip_lengths(&reader->input, 1) &&
           rdb_module_read_fields(&reader->input, &visitor, &reader->text);
}

// Reading to the end of the frame verifies its checksum too.
static bool check_frame_ends(struct rdb_reader *reader) {
    struct slice inside;
    struct slice after;
    return rdb_input_peek(&reader->input, 1, &inside) &&
           rdb_input_peek(&reader->packed, 1, &after) &&
           (inside.length + after.length == 0 ||
            error_set(&reader->failure, ERROR_UNSUPPORTED,
                      "more data follows a compressed RDB, which is not supported"));
}

static bool read_checksum(struct rdb_reader *reader) {
    if (reader->header.version < RDB_FIRST_CHECKSUM_VERSION) {
        return true;
    }
    uint64_t computed = rdb_input_checksum(&reader->input);
    int64_t stored = 0;
    if (!rdb_read_signed(&reader->input, RDB_CHECKSUM_WIDTH, &stored)) {
        return false;
    }
    reader->has_checksum = stored != 0;
    return stored == 0 || (uint64_t)stored == computed ||
           error_set(&reader->failure, ERROR_DAMAGED,
                     "the checksum is %016" PRIx64 ", but the bytes before it give %016" PRIx64,
                     (uint64_t)stored, computed);
}

// Reads to the end of the file, and tells whether it ends with its checksum.
static bool is_vouched_for(struct rdb_reader *reader) {
    struct rdb_input *input = &reader->input;
    struct slice bytes;
    reader->failure_offset = rdb_input_offset(input);
    do {
        size_t at_hand = rdb_input_at_hand(input);
        if (!rdb_read_bytes(input, at_hand - size_min(at_hand, RDB_CHECKSUM_WIDTH), &bytes) ||
            !rdb_input_peek(input, RDB_CHECKSUM_WIDTH + 1, &bytes)) {
            return false;
        }
    } while (bytes.length > RDB_CHECKSUM_WIDTH);
    return read_checksum(reader) && reader->has_checksum;
}

// Forks add types of their own and keep the version. Only the checksum tells that from damage.
static bool fail_unknown(struct rdb_reader *reader, const char *what, uint8_t code) {
    if (rdb_header_is_known(&reader->header) && !is_vouched_for(reader)) {
        return error_set(&reader->failure, ERROR_DAMAGED, "RDB version %u has no %s %u",
                         reader->header.version, what, code);
    }
    return error_set(
        &reader->failure, ERROR_UNSUPPORTED,
        "%s %u of RDB version %u is not supported, and cannot be skipped, as its length is unknown",
        what, code, reader->header.version);
}

static bool read_key(struct rdb_reader *reader, uint8_t type) {
    reader->state = STATE_BEFORE_VALUE;
    reader->item.type = type;
    reader->has_key = read_name(reader);
    if (!rdb_header_allows_type(&reader->header, type)) {
        return fail_unknown(reader, "type", type);
    }
    return reader->has_key;
}

static bool read_item(struct rdb_reader *reader, uint8_t code) {
    struct rdb_item *item = &reader->item;
    switch (code) {
    case RDB_OPCODE_AUX:
        item->kind = RDB_ITEM_AUX;
        return read_aux(reader);
    case RDB_OPCODE_FUNCTION:
        item->kind = RDB_ITEM_FUNCTION;
        return read_text(reader);
    case RDB_OPCODE_FUNCTION_DRAFT:
        return error_set(&reader->failure, ERROR_UNSUPPORTED,
                         "a function is in the form of Redis 7.0's release candidates");
    case RDB_OPCODE_MODULE_AUX:
        item->kind = RDB_ITEM_MODULE_AUX;
        return read_module_aux(reader);
    case RDB_OPCODE_END:
        item->kind = RDB_ITEM_END;
        reader->state = STATE_ENDED;
        return read_checksum(reader) && (reader->decompressor == NULL || check_frame_ends(reader));
    default:
        item->kind = RDB_ITEM_KEY;
        return code < RDB_OPCODE_LOWEST ? read_key(reader, code)
                                        : fail_unknown(reader, "opcode", code);
    }
}

// ---- Records that say something about the keys after them ----

static bool read_expiry(struct rdb_reader *reader, size_t width, int64_t unit) {
    int64_t stored = 0;
    bool succeeded = rdb_read_signed(&reader->input, width, &stored);
    reader->item.expiry = rdb_expiry(stored * unit);
    return succeeded;
}

static bool read_key_metadata(struct rdb_reader *reader) {
    uint64_t count = 0;
    bool succeeded = rdb_read_length(&reader->input, &count);
    reader->item.has_module_data = count > 0;
    for (struct slice class; succeeded && count > 0; count--) {
        succeeded = rdb_read_bytes(&reader->input, METADATA_CLASS_WIDTH, &class) &&
                    rdb_module_read_fields(&reader->input, &ignore_all, &reader->text);
    }
    return succeeded;
}

static bool read_slot_import(struct rdb_reader *reader) {
    uint64_t count = 0;
    if (!rdb_read_string(&reader->input, &reader->text)) {
        return false;
    }
    rdb_remarks_add(&reader->remarks, RDB_REMARK_SLOT_IMPORT, reader->text.bytes);
    bool succeeded = rdb_read_length(&reader->input, &count);
    for (; succeeded && count > 0; count--) {
        succeeded = rdb_skip_lengths(&reader->input, 2);
    }
    return succeeded;
}

// The two opcodes whose meaning depends on who wrote the file.
static bool read_newer_record(struct rdb_reader *reader, uint8_t code, bool *part_of_key) {
    *part_of_key = false;
    if (reader->header.flavour == RDB_FLAVOUR_VALKEY && code == RDB_OPCODE_VALKEY_SLOT_IMPORT) {
        return read_slot_import(reader);
    }
    if (!rdb_header_has_newer_records(&reader->header)) {
        return fail_unknown(reader, "opcode", code);
    }
    *part_of_key = code == RDB_OPCODE_KEY_METADATA;
    return *part_of_key ? read_key_metadata(reader)
                        : rdb_templates_read(&reader->templates, &reader->input, &reader->text);
}

// Reads records up to and including the next one that is an item.
static bool read_records(struct rdb_reader *reader) {
    struct rdb_input *input = &reader->input;
    struct rdb_item *item = &reader->item;
    bool succeeded = true;
    uint8_t code = 0;
    while (succeeded && rdb_read_byte(input, &code)) {
        bool part_of_key = true;
        switch (code) {
        case RDB_OPCODE_EXPIRY_MILLISECONDS:
            succeeded = read_expiry(reader, sizeof(int64_t), 1);
            break;
        case RDB_OPCODE_EXPIRY_SECONDS:
            succeeded = read_expiry(reader, sizeof(int32_t), 1000);
            break;
        case RDB_OPCODE_IDLE:
        case RDB_OPCODE_ENTERPRISE_HINT:
            succeeded = rdb_skip_lengths(input, 1);
            break;
        case RDB_OPCODE_FREQUENCY:
            succeeded = rdb_read_byte(input, &(uint8_t){0});
            break;
        case RDB_OPCODE_DATABASE:
            succeeded = rdb_read_length(input, &item->database);
            part_of_key = false;
            break;
        case RDB_OPCODE_KEY_COUNTS: // keys, expiring keys
        case RDB_OPCODE_SLOT_INFO:  // the same, after a cluster slot
            succeeded = rdb_skip_lengths(input, code == RDB_OPCODE_SLOT_INFO ? 3 : 2);
            part_of_key = false;
            break;
        case RDB_OPCODE_HASH_TEMPLATE:
        case RDB_OPCODE_KEY_METADATA:
            succeeded = read_newer_record(reader, code, &part_of_key);
            break;
        default:
            return read_item(reader, code);
        }
        if (succeeded && !part_of_key) {
            item->offset = rdb_input_offset(input);
        }
    }
    return false;
}

// ---- The interface ----

static void note_stream_extras(struct rdb_reader *reader) {
    struct rdb_stream_extras *extras = &reader->parser.extras;
    if (extras->has_deduplication) {
        rdb_remarks_add(&reader->remarks, RDB_REMARK_DEDUPLICATION, reader->item.key);
    }
    if (extras->has_released_entries) {
        rdb_remarks_add(&reader->remarks, RDB_REMARK_RELEASED_ENTRIES, reader->item.key);
    }
    *extras = (struct rdb_stream_extras){0};
}

bool rdb_reader_next(struct rdb_reader *reader, struct rdb_item *item, struct error *error) {
    if (reader->state == STATE_FAILED) {
        return report(reader, error);
    }
    if (reader->state == STATE_BEFORE_VALUE && !rdb_reader_visit(reader, &ignore_all, error)) {
        return false;
    }
    if (reader->state != STATE_ENDED) {
        note_stream_extras(reader);
        reader->has_key = false;
        reader->item = (struct rdb_item){
            .offset = rdb_input_offset(&reader->input),
            .database = reader->item.database,
            .key = SLICE(""),
            .value = SLICE(""),
            .expiry = NO_EXPIRY,
        };
        if (!read_records(reader)) {
            return fail(reader, error);
        }
    }
    *item = reader->item;
    return true;
}

static bool start_value(struct rdb_reader *reader, struct error *error) {
    if (reader->state == STATE_FAILED) {
        return report(reader, error);
    }
    assert(reader->state == STATE_BEFORE_VALUE);
    reader->state = STATE_BETWEEN_ITEMS;
    return true;
}

bool rdb_reader_visit(struct rdb_reader *reader, const struct rdb_visitor *visitor,
                      struct error *error) {
    return start_value(reader, error) &&
           (rdb_parse_value(&reader->parser, reader->item.type, visitor) || fail(reader, error));
}

bool rdb_reader_entry(struct rdb_reader *reader, const struct encoding_rules *rules,
                      struct entry **entry, struct error *error) {
    *entry = NULL;
    if (!start_value(reader, error)) {
        return false;
    }
    const struct rdb_item *item = &reader->item;
    enum rdb_outcome outcome =
        rdb_build_entry(&reader->parser, item->type, item->key, item->expiry, rules, entry);
    rdb_input_shrink(&reader->input);
    if (outcome == RDB_REFUSED) {
        return report(reader, error);
    }
    return outcome == RDB_BUILT || fail(reader, error);
}

static void seek_in_file(struct rdb_reader *reader, struct rdb_input *input, uint64_t offset) {
    if (!rdb_input_jump(input, offset)) {
        reader->position = offset;
        reader->read_limit = FIRST_READ_SIZE;
    }
}

void rdb_reader_seek(struct rdb_reader *reader, uint64_t offset, uint64_t database) {
    assert(!reader->is_pipe);
    if (reader->decompressor == NULL) {
        seek_in_file(reader, &reader->input, offset);
    } else if (!rdb_input_jump(&reader->input, offset) &&
               !rdb_decompressor_seek(reader->decompressor, offset)) {
        seek_in_file(reader, &reader->packed, RDB_COMPRESSION_HEADER_SIZE);
    }
    reader->state = STATE_BETWEEN_ITEMS;
    reader->item.database = database;
}

void rdb_reader_share_templates(struct rdb_reader *reader, const struct rdb_reader *finder) {
    reader->parser.templates = &finder->templates;
}

bool rdb_reader_peek(struct rdb_reader *reader, size_t count, struct slice *bytes,
                     struct error *error) {
    return rdb_input_peek(&reader->input, count, bytes) || fail(reader, error);
}

uint64_t rdb_reader_offset(const struct rdb_reader *reader) {
    return rdb_input_offset(reader->decompressor != NULL ? &reader->packed : &reader->input);
}

const struct rdb_remarks *rdb_reader_remarks(const struct rdb_reader *reader) {
    return &reader->remarks;
}

bool rdb_reader_has_checksum(const struct rdb_reader *reader) {
    return reader->has_checksum;
}

unsigned rdb_reader_version(const struct rdb_reader *reader) {
    return reader->header.version;
}

enum rdb_flavour rdb_reader_flavour(const struct rdb_reader *reader) {
    return reader->header.flavour;
}
