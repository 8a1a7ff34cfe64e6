#include "storage/redis/rdb_writer.h"

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_value.h"

enum {
    FLUSH_SIZE = 256 * 1024
};

struct rdb_writer {
    rdb_sink_function *write;
    void *context;
    struct buffer pending;
    uint64_t checksum; // of what the sink has taken
};

static bool emit(struct rdb_writer *writer, struct slice bytes, struct error *error) {
    writer->checksum = checksum_crc64(writer->checksum, bytes);
    return writer->write(writer->context, bytes, error);
}

static bool flush(struct rdb_writer *writer, struct error *error) {
    bool written = emit(writer, buffer_slice(&writer->pending), error);
    buffer_reset(&writer->pending, 4 * FLUSH_SIZE);
    return written;
}

static bool flush_if_full(struct rdb_writer *writer, struct error *error) {
    return writer->pending.length < FLUSH_SIZE || flush(writer, error);
}

static void append_aux(struct buffer *output, const char *name, struct slice value) {
    buffer_append_byte(output, RDB_OPCODE_AUX);
    rdb_append_string(output, slice_of_text(name));
    rdb_append_string(output, value);
}

static void append_expiry(struct buffer *output, int64_t expiry) {
    if (expiry != NO_EXPIRY) {
        buffer_append_byte(output, RDB_OPCODE_EXPIRY_MILLISECONDS);
        rdb_append_fixed(output, (uint64_t)expiry);
    }
}

static const char *release_of(unsigned version) {
    if (version == RDB_FIELD_EXPIRY_VERSION) {
        return "7.4.0";
    }
    return version == RDB_WRITTEN_VERSION ? "7.0.15" : "5.0.0";
}

struct rdb_writer *rdb_writer_create(rdb_sink_function *write, void *context) {
    return rdb_writer_create_version(RDB_WRITTEN_VERSION, write, context);
}

struct rdb_writer *rdb_writer_create_version(unsigned version, rdb_sink_function *write,
                                             void *context) {
    struct rdb_writer *writer = memory_allocate(sizeof *writer);
    *writer = (struct rdb_writer){.write = write, .context = context};
    buffer_printf(&writer->pending, "REDIS%04u", version);
    append_aux(&writer->pending, "redis-ver", slice_of_text(release_of(version)));
    append_aux(&writer->pending, "redis-bits", sizeof(void *) == 8 ? SLICE("64") : SLICE("32"));
    return writer;
}

void rdb_writer_destroy(struct rdb_writer *writer) {
    if (writer != NULL) {
        buffer_release(&writer->pending);
        memory_free(writer);
    }
}

bool rdb_writer_aux(struct rdb_writer *writer, const char *name, struct slice value,
                    struct error *error) {
    append_aux(&writer->pending, name, value);
    return flush_if_full(writer, error);
}

bool rdb_writer_function(struct rdb_writer *writer, struct slice source, struct error *error) {
    buffer_append_byte(&writer->pending, RDB_OPCODE_FUNCTION);
    rdb_append_string(&writer->pending, source);
    return flush_if_full(writer, error);
}

bool rdb_writer_database(struct rdb_writer *writer, int number, struct key_counts counts,
                         struct error *error) {
    buffer_append_byte(&writer->pending, RDB_OPCODE_DATABASE);
    rdb_append_length(&writer->pending, (uint64_t)number);
    buffer_append_byte(&writer->pending, RDB_OPCODE_KEY_COUNTS);
    rdb_append_length(&writer->pending, counts.keys);
    rdb_append_length(&writer->pending, counts.expiring);
    return flush_if_full(writer, error);
}

bool rdb_writer_record(struct rdb_writer *writer, struct slice key, int64_t expiry, uint8_t type,
                       struct slice payload, struct error *error) {
    append_expiry(&writer->pending, expiry);
    buffer_append_byte(&writer->pending, type);
    rdb_append_string(&writer->pending, key);
    if (payload.length >= FLUSH_SIZE) {
        return flush(writer, error) && emit(writer, payload, error);
    }
    buffer_append(&writer->pending, payload);
    return flush_if_full(writer, error);
}

bool rdb_writer_entry(struct rdb_writer *writer, const struct entry *entry, struct error *error) {
    struct buffer *output = &writer->pending;
    append_expiry(output, entry_expiry(entry));
    // The type comes first, but is known only once the value is encoded.
    size_t type_offset = output->length;
    buffer_append_byte(output, 0);
    rdb_append_string(output, entry_key(entry));
    uint8_t type = rdb_value_encode(entry, output);
    output->data[type_offset] = (char)type;
    return flush_if_full(writer, error);
}

bool rdb_writer_finish(struct rdb_writer *writer, struct error *error) {
    struct buffer *output = &writer->pending;
    buffer_append_byte(output, RDB_OPCODE_END);
    rdb_append_fixed(output, checksum_crc64(writer->checksum, buffer_slice(output)));
    return flush(writer, error);
}
