// A hand-built value in each RDB form, and a visitor that writes down what it is given.
#pragma once

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/random.h"
#include "engine/codec/rdb_parser.h"
#include "engine/types/hash.h"
#include "tests/unit/unit.h"

// Bytes are written in octal, since a hexadecimal escape would swallow a letter after it.
#define BYTES(literal)                                                                             \
    { literal, sizeof(literal) - 1 }

struct sample {
    uint8_t type;
    struct slice payload;
    const char *content;  // as a transcript gives it
    const char *encoding; // of its entry, or NULL if the engine cannot hold it
};

// clang-format off
#define ONE_AS_DOUBLE "\0\0\0\0\0\0\360\77"
#define TIME_1000 "\350\3\0\0\0\0\0\0"
#define STREAM_ID "\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0\0"
#define STREAM_NODE "\1" "\20" STREAM_ID "\35" "\35\0\0\0\12\0" \
    "\1\1" "\0\1" "\1\1" "\201a\2" "\0\1"   "\2\1" "\0\1" "\0\1" "\201b\2" "\4\1" "\377"
#define STREAM_CONTENT "1-0,a=b length:1,added:1,last:1-0 g:1-0#1@0 :1-0#1@1000 c:0-0#0@1000 :1-0#0@0"
#define STREAM_PENDING "\1" STREAM_ID TIME_1000 "\1"
#define ZIPLIST_A_1 "\20" "\20\0\0\0" "\15\0\0\0" "\2\0" "\0\1a" "\3\362" "\377"
#define LISTPACK_A_1 "\14" "\14\0\0\0" "\2\0" "\201a\2" "\1\1" "\377"
#define LISTPACK_EXPIRING "\17" "\17\0\0\0" "\3\0" "\201a\2" "\1\1" "\303\350\2" "\377"

static const struct sample samples[] = {
    {RDB_TYPE_STRING, BYTES("\0"), "", "embstr"},
    {RDB_TYPE_STRING, BYTES("\100\2hi"), "hi", "embstr"},
    {RDB_TYPE_STRING, BYTES("\200\0\0\0\2hi"), "hi", "embstr"},
    {RDB_TYPE_STRING, BYTES("\201\0\0\0\0\0\0\0\2hi"), "hi", "embstr"},
    {RDB_TYPE_STRING, BYTES("\300\200"), "-128", "int"},
    {RDB_TYPE_STRING, BYTES("\301\377\177"), "32767", "int"},
    {RDB_TYPE_STRING, BYTES("\302\0\0\0\200"), "-2147483648", "int"},
    // The literal "ab", and six bytes from two back.
    {RDB_TYPE_STRING, BYTES("\303\5\10" "\1ab" "\200\1"), "abababab", "embstr"},

    {RDB_TYPE_LIST, BYTES("\3" "\1b" "\300\7" "\1b"), "b 7 b", "quicklist"},
    {RDB_TYPE_LIST_ZIPLIST,
     BYTES("\76" "\76\0\0\0" "\66\0\0\0" "\377\377"
           "\0\361" "\2\375" "\2\376\377" "\3\300\0\200" "\4\360\0\0\200" "\5\320\0\0\0\200"
           "\6\340\0\0\0\0\0\0\0\200" "\376\12\0\0\0\100\1x" "\10\0" "\2\0" "\2\200\0\0\0\1y" "\377"),
     "0 12 -1 -32768 -8388608 -2147483648 -9223372036854775808 x   y", "quicklist"},
    {RDB_TYPE_LIST_QUICKLIST,
     BYTES("\3" ZIPLIST_A_1 "\13" "\13\0\0\0\12\0\0\0\0\0\377" ZIPLIST_A_1),
     "a 1 a 1", "quicklist"},
    {RDB_TYPE_LIST_QUICKLIST_2,
     BYTES("\4" "\2" LISTPACK_A_1 "\1\5plain" "\2\7\7\0\0\0\0\0\377" "\2" LISTPACK_A_1),
     "a 1 plain a 1", "quicklist"},

    {RDB_TYPE_SET, BYTES("\2" "\300\1" "\1a"), "1 a", "hashtable"},
    {RDB_TYPE_SET, BYTES("\2" "\300\1" "\0012"), "1 2", "intset"},
    {RDB_TYPE_SET_INTSET, BYTES("\14" "\2\0\0\0" "\2\0\0\0" "\377\377" "\5\0"), "-1 5", "intset"},
    {RDB_TYPE_SET_LISTPACK, BYTES(LISTPACK_A_1), "a 1", "hashtable"},

    {RDB_TYPE_ZSET, BYTES("\3" "\1a\377" "\1b\0031.5" "\1c\376"), "a:-inf b:1.5 c:inf", "listpack"},
    {RDB_TYPE_ZSET_2, BYTES("\1" "\1a" ONE_AS_DOUBLE), "a:1", "listpack"},
    {RDB_TYPE_ZSET_ZIPLIST, BYTES(ZIPLIST_A_1), "a:1", "listpack"},
    {RDB_TYPE_ZSET_LISTPACK, BYTES(LISTPACK_A_1), "a:1", "listpack"},

    {RDB_TYPE_HASH, BYTES("\2" "\1a\300\1" "\300\2\1b"), "a=1 2=b", "listpack"},
    // The first value has two spare bytes, and the second a wide length.
    {RDB_TYPE_HASH_ZIPMAP, BYTES("\21" "\2" "\1a\1\2x.." "\1b\376\0\0\0\0\0" "\377"), "a=x b=",
     "listpack"},
    {RDB_TYPE_HASH_ZIPLIST, BYTES(ZIPLIST_A_1), "a=1", "listpack"},
    {RDB_TYPE_HASH_LISTPACK, BYTES(LISTPACK_A_1), "a=1", "listpack"},

    {RDB_TYPE_HASH_EXPIRING_DRAFT, BYTES("\2" "\0\1a\1x" "\103\350\1b\1y"), "a=x b=y@1000", "listpackex"},
    {RDB_TYPE_HASH_EXPIRING, BYTES(TIME_1000 "\2" "\1\1a\1x" "\3\1b\1y"), "a=x@1000 b=y@1002", "listpackex"},
    {RDB_TYPE_HASH_EXPIRING, BYTES(TIME_1000 "\1" "\0\1a\1x"), "a=x", "listpack"},
    {RDB_TYPE_HASH_LISTPACK_EXPIRING_DRAFT, BYTES(LISTPACK_EXPIRING), "a=1@1000", "listpackex"},
    {RDB_TYPE_HASH_LISTPACK_EXPIRING, BYTES(TIME_1000 LISTPACK_EXPIRING), "a=1@1000", "listpackex"},
    {RDB_TYPE_HASH_LISTPACK_EXPIRING,
     BYTES(TIME_1000 "\16" "\16\0\0\0" "\3\0" "\201a\2" "\1\1" "\0\1" "\377"), "a=1", "listpackex"},

    {RDB_TYPE_STREAM,
     BYTES(STREAM_NODE "\1\1\0" "\1" "\1g\1\0" STREAM_PENDING "\1" "\1c" TIME_1000 "\1" STREAM_ID),
     STREAM_CONTENT, "stream"},
    {RDB_TYPE_STREAM_2,
     BYTES(STREAM_NODE "\1\1\0\1\0\0\0\1" "\1" "\1g\1\0\1" STREAM_PENDING
           "\1" "\1c" TIME_1000 "\1" STREAM_ID),
     STREAM_CONTENT, "stream"},
    {RDB_TYPE_STREAM_3,
     BYTES(STREAM_NODE "\1\1\0\1\0\0\0\1" "\1" "\1g\1\0\1" STREAM_PENDING
           "\1" "\1c" TIME_1000 TIME_1000 "\1" STREAM_ID),
     STREAM_CONTENT, "stream"},
    {RDB_TYPE_MODULE,
     BYTES("\201\105\342\122\70\337\221\54\3" "\2\7" "\3\0\0\300\77" "\4" ONE_AS_DOUBLE "\5\1s" "\0"),
     "ReJSON-RL/3 7 1.5 1 s", NULL},
};
// clang-format on

// One word for each element: member, member:score, or field=value with @expiry if it has one.
struct transcript {
    enum rdb_content content;
    size_t count;
    struct buffer text;
};

static inline struct buffer *start_word(struct transcript *transcript) {
    if (transcript->count++ > 0) {
        buffer_append_byte(&transcript->text, ' ');
    }
    return &transcript->text;
}

static inline bool note_outline(void *context, const struct rdb_outline *outline,
                                struct error *error) {
    struct transcript *transcript = context;
    transcript->content = outline->content;
    if (outline->content == RDB_CONTENT_MODULE) {
        buffer_printf(start_word(transcript), "%s/%u", outline->module.name,
                      outline->module.version);
    }
    return true;
}

static inline bool note_element(void *context, const struct rdb_element *element,
                                struct error *error) {
    struct transcript *transcript = context;
    struct buffer *text = start_word(transcript);
    buffer_append(text, element->member);
    if (transcript->content == RDB_CONTENT_ZSET) {
        buffer_printf(text, ":%.17g", element->score);
    } else if (transcript->content == RDB_CONTENT_HASH) {
        buffer_append_byte(text, '=');
        buffer_append(text, element->value);
    }
    if (element->expiry != NO_EXPIRY) {
        // As a hash keeps it.
        size_t kept = size_min(size_max((size_t)element->expiry, 1), HASH_LATEST_EXPIRY);
        buffer_printf(text, "@%zu", kept);
    }
    return true;
}

static inline bool note_module_field(void *context, const struct rdb_module_field *field,
                                     struct error *error) {
    struct buffer *text = start_word(context);
    if (field->tag == RDB_MODULE_STRING) {
        buffer_append(text, field->string);
    } else if (field->tag == RDB_MODULE_FLOAT || field->tag == RDB_MODULE_DOUBLE) {
        buffer_printf(text, "%g", field->real);
    } else {
        buffer_printf(text, "%" PRIu64, field->integer);
    }
    return true;
}

static inline bool note_stream_entry(void *context, const struct stream_entry *entry,
                                     struct error *error) {
    struct buffer *text = start_word(context);
    struct stream_id_text id;
    buffer_append(text, stream_id_format(entry->id, &id));
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        buffer_printf(text, ",%.*s=%.*s", SLICE_FORMAT(fields.field, 100),
                      SLICE_FORMAT(fields.value, 100));
    }
    return true;
}

// The summary, and name:id#number@time for each piece about a group.
static inline bool note_stream_piece(void *context, const struct rdb_stream_piece *piece,
                                     struct error *error) {
    struct stream_id_text id;
    if (piece->kind == RDB_STREAM_SUMMARY) {
        buffer_printf(start_word(context), "length:%" PRId64 ",added:%" PRId64 ",last:%s",
                      piece->summary.length, piece->summary.entries_added,
                      stream_id_format(piece->summary.last_id, &id).data);
    } else if (piece->kind > RDB_STREAM_SUMMARY && piece->kind != RDB_STREAM_CONSUMERS) {
        struct buffer *text = start_word(context);
        buffer_append(text, piece->bytes);
        buffer_printf(text, ":%s#%" PRId64 "@%" PRId64, stream_id_format(piece->id, &id).data,
                      piece->number, piece->time);
    }
    return true;
}

static inline struct rdb_visitor transcriber(struct transcript *transcript) {
    return (struct rdb_visitor){.context = transcript,
                                .begin = note_outline,
                                .element = note_element,
                                .module_field = note_module_field,
                                .stream_piece = note_stream_piece,
                                .stream_entry = note_stream_entry};
}

static inline void assert_error(const struct error *error, enum error_kind kind, const char *part) {
    if (error->kind != kind || strstr(error->message, part) == NULL) {
        fail_msg("wanted kind %d with '%s', got kind %d: %s", kind, part, error->kind,
                 error->message);
    }
}

static inline uint64_t number_from_environment(const char *name) {
    const char *text = getenv(name);
    return text != NULL ? strtoull(text, NULL, 10) : 1;
}

// Changes one byte, often to a value that means something in one of the formats.
static inline void mutate(struct random *random, char *bytes, size_t length) {
    static const uint8_t telling[] = {0, 1, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc3, 0xfe, 0xff};
    char *target = &bytes[random_below(random, length)];
    char old = *target;
    while (*target == old) {
        uint64_t roll = random_below(random, 3);
        *target = (char)(roll == 0   ? telling[random_below(random, sizeof telling)]
                         : roll == 1 ? (uint8_t)(old + 1)
                                     : (uint8_t)random_next(random));
    }
}
