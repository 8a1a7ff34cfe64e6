// Redis's append-only files. The first byte says whether the rest is a manifest, or the base and
// the increment of a multi-part AOF with a form feed between them.
#include "storage/dataset/source.h"
#include "storage/redis/aof_manifest.h"

#include "engine/codec/resp.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum {
    MODE_FILES,
    MODE_MANIFEST,
};

// The files that it names are never opened.
static void check_manifest(struct slice text) {
    struct aof_manifest manifest;
    struct error error;
    (void)aof_manifest_looks_like(text);
    if (aof_manifest_parse(text, &manifest, &error)) {
        REQUIRE(manifest.count > 0);
        for (size_t index = 0; index < manifest.count; index++) {
            REQUIRE(manifest.names[index][0] != '\0' && !strchr(manifest.names[index], '/'));
        }
    }
    aof_manifest_release(&manifest);
}

struct outcome {
    enum wal_result result;
    uint64_t units;
    struct aof_position position;
    bool is_torn;
};

static struct outcome read_units(const struct aof_part *parts, size_t count) {
    struct aof_reader *reader = aof_reader_open(parts, count);
    struct outcome outcome = {0};
    struct argument_list arguments = {0};
    struct wal_unit unit;
    struct error error;
    while ((outcome.result = aof_reader_next(reader, &unit, &error)) == WAL_UNIT) {
        outcome.units++;
        REQUIRE(unit.lsn == outcome.units && unit.database >= 0);
        do {
            REQUIRE(resp_read_command(&unit.commands, &arguments) == RESP_COMPLETE);
        } while (unit.commands.length > 0);
    }
    outcome.position = aof_reader_position(reader);
    outcome.is_torn = outcome.result == WAL_END && aof_reader_torn_tail(reader) != NULL;
    argument_list_release(&arguments);
    aof_reader_close(reader);
    return outcome;
}

// A repair cuts where the reader stopped, which must leave the same units and a clean end.
static void check_cut(struct aof_part *parts, size_t count) {
    struct outcome whole = read_units(parts, count);
    REQUIRE(whole.position.offset <= parts[whole.position.part].size);
    if (whole.result == WAL_FAILED || whole.is_torn) {
        parts[whole.position.part].size = whole.position.offset;
        struct outcome cut = read_units(parts, whole.position.part + 1);
        REQUIRE(cut.result == WAL_END && !cut.is_torn && cut.units == whole.units);
    }
}

static void check_files(struct slice input) {
    const char *gap = memchr(input.data, '\f', input.length);
    size_t length = gap != NULL ? (size_t)(gap - input.data) : input.length;
    scratch_write(scratch_path("base").text, slice_of(input.data, length));
    scratch_write(scratch_path("increment").text, slice_skip(input, length + (gap != NULL)));
    struct path manifest = scratch_path("manifest");
    scratch_write(manifest.text,
                  gap != NULL ? SLICE("file base seq 1 type b\nfile increment seq 1 type i\n")
                              : SLICE("file base seq 1 type b\n"));
    struct source source;
    struct error error;
    if (source_open(&source, manifest.text, false, &error)) {
        check_cut(source.parts, source.part_count);
    }
    source_close(&source);
}

static void run(struct slice input) {
    if (input_take_byte(&input) % 2 == MODE_MANIFEST) {
        check_manifest(input);
    } else {
        check_files(input);
    }
}

#define SET "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
#define SELECT "*2\r\n$6\r\nSELECT\r\n$1\r\n1\r\n"
#define MULTI "*1\r\n$5\r\nMULTI\r\n"
#define EXEC "*1\r\n$4\r\nEXEC\r\n"

static void seed(const struct seed_sink *sink) {
    static const char *const manifests[] = {
        "file a.1.base.rdb seq 1 type b\n# comment\nfile a.1.incr.aof seq 1 type h\n",
        "type i seq 2 file \"a \\x41\\n\\\"\" startoffset 5\r\nfile b seq 3 type i",
    };
    static const char *const files[] = {
        SELECT SET "\f#TS:1700000000\r\n" MULTI SELECT SET SELECT SET EXEC,
        SET MULTI SET,
        SET "*2\r\n$900\r\nx\r\n" SET,
    };
    seed_add_texts(sink, MODE_MANIFEST, manifests, COUNT_OF(manifests));
    seed_add_texts(sink, MODE_FILES, files, COUNT_OF(files));
    seed_add(sink, SLICE("\0REDIS0009\0\1k\1v\377\0\0\0\0\0\0\0\0" SET "\f" SET "\0\0\0"));
}

const struct fuzz_target aof_target = {.name = "aof", .run = run, .seed = seed};
