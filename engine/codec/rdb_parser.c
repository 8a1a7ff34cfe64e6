// Each RDB type is a row of `forms`, which says what it holds and which function parses it. A new
// type needs a row, and a function unless its layout is one of those below.
#include "engine/codec/rdb_parser.h"

#include <inttypes.h>
#include <math.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/codec/rdb_module.h"
#include "engine/codec/rdb_packed.h"
#include "engine/codec/rdb_template.h"

// In place of the length of a score's text.
enum {
    SCORE_NAN = 253,
    SCORE_PLUS_INFINITY = 254,
    SCORE_MINUS_INFINITY = 255,
};

struct form;
typedef bool parse_function(struct rdb_parser *parser, const struct form *form);
typedef bool read_function(struct rdb_parser *parser, struct rdb_element *element);

struct form {
    enum rdb_content content;
    parse_function *parse;
    read_function *read;         // where the elements follow one another
    rdb_unpack_function *unpack; // where they are packed into a string
    enum rdb_tuple tuple;
    unsigned revision; // of a stream
};

// ---- One element ----

static bool read_member(struct rdb_parser *parser, struct rdb_element *element) {
    bool succeeded = rdb_read_string(parser->input, &parser->member);
    element->member = parser->member.bytes;
    return succeeded;
}

// For a member that more reads follow.
static bool read_lasting_member(struct rdb_parser *parser, struct rdb_element *element) {
    bool succeeded = rdb_read_lasting_string(parser->input, &parser->member);
    element->member = parser->member.bytes;
    return succeeded;
}

static bool read_with_text_score(struct rdb_parser *parser, struct rdb_element *element) {
    uint8_t length = 0;
    if (!read_lasting_member(parser, element) || !rdb_read_byte(parser->input, &length)) {
        return false;
    }
    if (length == SCORE_PLUS_INFINITY || length == SCORE_MINUS_INFINITY) {
        element->score = length == SCORE_PLUS_INFINITY ? INFINITY : -INFINITY;
        return true;
    }
    struct slice text = SLICE("nan");
    return (length == SCORE_NAN || rdb_read_bytes(parser->input, length, &text)) &&
           rdb_parse_score(text, element, parser->input->error);
}

static bool read_with_binary_score(struct rdb_parser *parser, struct rdb_element *element) {
    return read_lasting_member(parser, element) &&
           rdb_read_float(parser->input, sizeof(double), &element->score) &&
           (!isnan(element->score) || rdb_parse_score(SLICE("nan"), element, parser->input->error));
}

static bool read_field(struct rdb_parser *parser, struct rdb_element *element) {
    bool succeeded =
        read_lasting_member(parser, element) && rdb_read_string(parser->input, &parser->value);
    element->value = parser->value.bytes;
    return succeeded;
}

// The expiry comes first, as a length: 0 for none, else counted from `expiry_base`.
static bool read_expiry_and_field(struct rdb_parser *parser, struct rdb_element *element) {
    uint64_t distance = 0;
    if (!rdb_read_length(parser->input, &distance)) {
        return false;
    }
    element->expiry =
        distance == 0 ? NO_EXPIRY : rdb_expiry((int64_t)(parser->expiry_base + distance));
    return read_field(parser, element);
}

static bool read_field_and_expiry(struct rdb_parser *parser, struct rdb_element *element) {
    int64_t stored = 0;
    if (!read_lasting_member(parser, element) ||
        !rdb_read_lasting_string(parser->input, &parser->value) ||
        !rdb_read_signed(parser->input, sizeof stored, &stored)) {
        return false;
    }
    element->value = parser->value.bytes;
    element->expiry = stored == -1 ? NO_EXPIRY : rdb_expiry(stored);
    return true;
}

// ---- One value ----

static bool begin(struct rdb_parser *parser, const struct form *form, uint64_t claimed_count) {
    struct rdb_outline outline = {
        .content = form->content,
        .expected = size_min(claimed_count, rdb_input_at_hand(parser->input) / 2),
    };
    return rdb_visit_begin(parser->visitor, &outline, parser->input->error);
}

static bool visit_one(struct rdb_parser *parser, read_function *read) {
    struct rdb_element element = {.expiry = NO_EXPIRY};
    return read(parser, &element) &&
           rdb_visit_element(parser->visitor, &element, parser->input->error);
}

static bool visit_packed(struct rdb_parser *parser, const struct form *form) {
    return rdb_read_string(parser->input, &parser->value) &&
           form->unpack(parser->value.bytes, form->tuple, parser->visitor, parser->input->error);
}

static bool parse_string(struct rdb_parser *parser, const struct form *form) {
    return begin(parser, form, 0) && visit_one(parser, form->read);
}

// A count, and that many elements.
static bool parse_elements(struct rdb_parser *parser, const struct form *form) {
    uint64_t count = 0;
    bool succeeded = rdb_read_length(parser->input, &count) && begin(parser, form, count);
    for (; succeeded && count > 0; count--) {
        succeeded = visit_one(parser, form->read);
    }
    return succeeded;
}

// One string, which holds all the elements.
static bool parse_packed(struct rdb_parser *parser, const struct form *form) {
    return begin(parser, form, 0) && visit_packed(parser, form);
}

// A count, and that many packed strings.
static bool parse_nodes(struct rdb_parser *parser, const struct form *form) {
    uint64_t count = 0;
    bool succeeded = rdb_read_length(parser->input, &count) && begin(parser, form, 0);
    for (; succeeded && count > 0; count--) {
        succeeded = visit_packed(parser, form);
    }
    return succeeded;
}

static bool visit_tagged_node(struct rdb_parser *parser, const struct form *form) {
    uint64_t kind = 0;
    if (!rdb_read_length(parser->input, &kind)) {
        return false;
    }
    if (kind == RDB_NODE_PLAIN) {
        return visit_one(parser, read_member);
    }
    if (kind == RDB_NODE_PACKED) {
        return visit_packed(parser, form);
    }
    return error_set(parser->input->error, ERROR_DAMAGED,
                     "a list node is of the unknown kind %" PRIu64, kind);
}

// A count, and that many nodes, each an enum rdb_node and a string.
static bool parse_tagged_nodes(struct rdb_parser *parser, const struct form *form) {
    uint64_t count = 0;
    bool succeeded = rdb_read_length(parser->input, &count) && begin(parser, form, 0);
    for (; succeeded && count > 0; count--) {
        succeeded = visit_tagged_node(parser, form);
    }
    return succeeded;
}

// The earliest expiry of any field, which counts as 1, and then the elements.
static bool parse_expiring_elements(struct rdb_parser *parser, const struct form *form) {
    int64_t earliest = 0;
    if (!rdb_read_signed(parser->input, sizeof earliest, &earliest)) {
        return false;
    }
    parser->expiry_base = (uint64_t)earliest - 1;
    return parse_elements(parser, form);
}

// The earliest expiry of any field, which the packed string repeats.
static bool parse_expiring_packed(struct rdb_parser *parser, const struct form *form) {
    struct slice earliest;
    return rdb_read_bytes(parser->input, sizeof(int64_t), &earliest) && parse_packed(parser, form);
}

static bool parse_stream(struct rdb_parser *parser, const struct form *form) {
    return begin(parser, form, 0) &&
           rdb_stream_parse(parser->input, form->revision, parser->visitor, &parser->value,
                            &parser->extras);
}

static bool parse_templated(struct rdb_parser *parser, const struct form *form) {
    return begin(parser, form, 0) &&
           rdb_templates_parse_hash(parser->templates, parser->input, parser->type, parser->visitor,
                                    &parser->value);
}

static bool parse_foreign(struct rdb_parser *parser, const struct form *form) {
    return begin(parser, form, 0) &&
           rdb_foreign_parse(parser->input, parser->type, parser->visitor, &parser->value);
}

static bool parse_module(struct rdb_parser *parser, const struct form *form) {
    struct rdb_outline outline = {.content = form->content};
    return rdb_module_read_id(parser->input, &outline.module) &&
           rdb_visit_begin(parser->visitor, &outline, parser->input->error) &&
           rdb_module_read_fields(parser->input, parser->visitor, &parser->value);
}

static bool refuse_module_draft(struct rdb_parser *parser, const struct form *form) {
    (void)form;
    struct rdb_module module;
    return rdb_module_read_id(parser->input, &module) &&
           error_set(parser->input->error, ERROR_UNSUPPORTED,
                     "only the module %s can read this untagged module value", module.name);
}

// ---- The types ----

#define SEQUENCE(content, parse, reader)                                                           \
    { RDB_CONTENT_##content, parse, .read = (reader) }
#define PACKED(content, parse, unpacker, shape)                                                    \
    { RDB_CONTENT_##content, parse, .unpack = (unpacker), .tuple = RDB_TUPLE_##shape }

static const struct form forms[] = {
    [RDB_TYPE_STRING] = SEQUENCE(STRING, parse_string, read_member),

    [RDB_TYPE_LIST] = SEQUENCE(LIST, parse_elements, read_member),
    [RDB_TYPE_LIST_ZIPLIST] = PACKED(LIST, parse_packed, rdb_unpack_ziplist, MEMBER),
    [RDB_TYPE_LIST_QUICKLIST] = PACKED(LIST, parse_nodes, rdb_unpack_ziplist, MEMBER),
    [RDB_TYPE_LIST_QUICKLIST_2] = PACKED(LIST, parse_tagged_nodes, rdb_unpack_listpack, MEMBER),

    [RDB_TYPE_SET] = SEQUENCE(SET, parse_elements, read_member),
    [RDB_TYPE_SET_INTSET] = PACKED(SET, parse_packed, rdb_unpack_intset, MEMBER),
    [RDB_TYPE_SET_LISTPACK] = PACKED(SET, parse_packed, rdb_unpack_listpack, MEMBER),

    [RDB_TYPE_ZSET] = SEQUENCE(ZSET, parse_elements, read_with_text_score),
    [RDB_TYPE_ZSET_2] = SEQUENCE(ZSET, parse_elements, read_with_binary_score),
    [RDB_TYPE_ZSET_ZIPLIST] = PACKED(ZSET, parse_packed, rdb_unpack_ziplist, SCORED),
    [RDB_TYPE_ZSET_LISTPACK] = PACKED(ZSET, parse_packed, rdb_unpack_listpack, SCORED),

    [RDB_TYPE_HASH] = SEQUENCE(HASH, parse_elements, read_field),
    [RDB_TYPE_HASH_ZIPMAP] = PACKED(HASH, parse_packed, rdb_unpack_zipmap, FIELD),
    [RDB_TYPE_HASH_ZIPLIST] = PACKED(HASH, parse_packed, rdb_unpack_ziplist, FIELD),
    [RDB_TYPE_HASH_LISTPACK] = PACKED(HASH, parse_packed, rdb_unpack_listpack, FIELD),
    [RDB_TYPE_HASH_EXPIRING_DRAFT] = SEQUENCE(HASH, parse_elements, read_expiry_and_field),
    [RDB_TYPE_HASH_EXPIRING] = SEQUENCE(HASH, parse_expiring_elements, read_expiry_and_field),
    [RDB_TYPE_HASH_LISTPACK_EXPIRING_DRAFT] =
        PACKED(HASH, parse_packed, rdb_unpack_listpack, EXPIRING),
    [RDB_TYPE_HASH_LISTPACK_EXPIRING] =
        PACKED(HASH, parse_expiring_packed, rdb_unpack_listpack, EXPIRING),

    [RDB_TYPE_STREAM] = {RDB_CONTENT_STREAM, parse_stream, .revision = 1},
    [RDB_TYPE_STREAM_2] = {RDB_CONTENT_STREAM, parse_stream, .revision = 2},
    [RDB_TYPE_STREAM_3] = {RDB_CONTENT_STREAM, parse_stream, .revision = 3},
    [RDB_TYPE_STREAM_4] = {RDB_CONTENT_STREAM, parse_stream, .revision = 4},
    [RDB_TYPE_STREAM_5] = {RDB_CONTENT_STREAM, parse_stream, .revision = 5},

    [RDB_TYPE_HASH_TEMPLATE_LISTPACK] = {RDB_CONTENT_HASH, .parse = parse_templated},
    [RDB_TYPE_HASH_TEMPLATE] = {RDB_CONTENT_HASH, .parse = parse_templated},
    [RDB_TYPE_ARRAY] = {RDB_CONTENT_ARRAY, .parse = parse_foreign},
    [RDB_TYPE_KEYDB_JOB] = {RDB_CONTENT_OTHER, .parse = parse_foreign},

    [RDB_TYPE_MODULE_DRAFT] = {RDB_CONTENT_MODULE, .parse = refuse_module_draft},
    [RDB_TYPE_MODULE] = {RDB_CONTENT_MODULE, .parse = parse_module},
};

static const struct form valkey_expiring_hash =
    SEQUENCE(HASH, parse_elements, read_field_and_expiry);
static const struct form valkey_path_hash = {RDB_CONTENT_OTHER, .parse = parse_foreign};

static const struct form *form_of(enum rdb_flavour flavour, uint8_t type) {
    if (flavour == RDB_FLAVOUR_VALKEY && type == RDB_TYPE_VALKEY_PATH_HASH) {
        return &valkey_path_hash;
    }
    if (flavour == RDB_FLAVOUR_VALKEY && type >= RDB_TYPE_VALKEY_HASH_EXPIRING) {
        return type == RDB_TYPE_VALKEY_HASH_EXPIRING ? &valkey_expiring_hash : NULL;
    }
    return type < COUNT_OF(forms) && forms[type].parse != NULL ? &forms[type] : NULL;
}

bool rdb_type_is_known(enum rdb_flavour flavour, uint8_t type) {
    return form_of(flavour, type) != NULL;
}

enum rdb_content rdb_type_content(enum rdb_flavour flavour, uint8_t type) {
    const struct form *form = form_of(flavour, type);
    return form != NULL ? form->content : RDB_CONTENT_STRING;
}

bool rdb_parse_value(struct rdb_parser *parser, uint8_t type, const struct rdb_visitor *visitor) {
    const struct form *form = form_of(parser->flavour, type);
    if (form == NULL) {
        return error_set(parser->input->error, ERROR_UNSUPPORTED, "RDB type %u is unknown", type);
    }
    parser->type = type;
    parser->visitor = visitor;
    parser->expiry_base = 0;
    return form->parse(parser, form);
}

void rdb_parser_release(struct rdb_parser *parser) {
    rdb_string_release(&parser->member);
    rdb_string_release(&parser->value);
}
