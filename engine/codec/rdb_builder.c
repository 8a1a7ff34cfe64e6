// The visitor that makes entries. Each collection type has a row in `recipes`.
#include "engine/codec/rdb_builder.h"

#include "engine/codec/rdb_bloom.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/codec/rdb_stream_builder.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/zset.h"

struct builder {
    const struct encoding_rules *rules;
    const struct recipe *recipe;
    uint8_t type;
    size_t expected;
    void *object; // NULL until there is an element, so an empty collection never exists
    bool refused; // the rest of the value is parsed, and dropped
    struct rdb_stream_builder stream;
    struct rdb_bloom_builder bloom;
};

struct recipe {
    enum value_type type;
    // Returns false if the member was there already.
    bool (*add)(struct builder *builder, const struct rdb_element *element);
    // Declines whatever it finds fault with. Element by element, the fault is then named or mended.
    bool (*adopt)(struct builder *builder, enum rdb_packing packing, struct slice bytes);
};

static struct list *list_of(struct builder *builder) {
    if (builder->object == NULL) {
        builder->object = list_create();
    }
    return builder->object;
}

static bool add_to_list(struct builder *builder, const struct rdb_element *element) {
    list_push(list_of(builder), LIST_TAIL, element->member, builder->rules);
    return true;
}

static bool adopt_list_node(struct builder *builder, enum rdb_packing packing, struct slice bytes) {
    bool fits = packing == RDB_PACKING_LISTPACK && bytes.length <= LISTPACK_SAFE_SIZE;
    if (fits) {
        list_append_listpack(list_of(builder), bytes, builder->rules);
    }
    return fits;
}

static bool add_to_set(struct builder *builder, const struct rdb_element *element) {
    if (builder->object == NULL) {
        builder->object = set_create();
        set_reserve(builder->object, builder->expected, builder->rules);
    }
    return set_add(builder->object, element->member, builder->rules);
}

static bool adopt_set(struct builder *builder, enum rdb_packing packing, struct slice bytes) {
    if (packing == RDB_PACKING_INTSET) {
        builder->object = set_from_intset(bytes, builder->rules);
    }
    return builder->object != NULL;
}

static bool add_to_zset(struct builder *builder, const struct rdb_element *element) {
    if (builder->object == NULL) {
        builder->object = zset_create();
        zset_reserve(builder->object, builder->expected, builder->rules);
    }
    double score = element->score;
    return zset_update(builder->object, element->member, &score, ZSET_IF_ABSENT | ZSET_KEEP_SIGN,
                       builder->rules) == ZSET_ADDED;
}

static bool adopt_zset(struct builder *builder, enum rdb_packing packing, struct slice bytes) {
    struct error unused;
    if (packing == RDB_PACKING_LISTPACK) {
        builder->object = zset_from_listpack(bytes, builder->rules, &unused);
    }
    return builder->object != NULL;
}

static bool add_to_hash(struct builder *builder, const struct rdb_element *element) {
    if (builder->object == NULL) {
        builder->object = hash_create();
        hash_reserve(builder->object, builder->expected, builder->rules);
    }
    bool is_new = hash_put(builder->object, element->member, element->value, builder->rules);
    if (element->expiry != NO_EXPIRY) {
        hash_set_expiry(builder->object, element->member, element->expiry, builder->rules);
    }
    return is_new;
}

static bool adopt_hash(struct builder *builder, enum rdb_packing packing, struct slice bytes) {
    struct error unused;
    if (packing == RDB_PACKING_LISTPACK) {
        builder->object = hash_from_listpack(bytes, builder->rules, &unused);
    } else if (packing == RDB_PACKING_TRIPLES) {
        builder->object = hash_from_triples(bytes, builder->rules);
    }
    return builder->object != NULL;
}

static const struct recipe recipes[] = {
    [RDB_CONTENT_LIST] = {VALUE_LIST, add_to_list, adopt_list_node},
    [RDB_CONTENT_SET] = {VALUE_SET, add_to_set, adopt_set},
    [RDB_CONTENT_ZSET] = {VALUE_ZSET, add_to_zset, adopt_zset},
    [RDB_CONTENT_HASH] = {VALUE_HASH, add_to_hash, adopt_hash},
    [RDB_CONTENT_STREAM] = {.type = VALUE_STREAM},
    [RDB_CONTENT_MODULE] = {.type = VALUE_BLOOM},
};

static void begin_module(struct builder *builder, const struct rdb_module *module,
                         struct error *error) {
    if (rdb_bloom_is_module(module)) {
        builder->recipe = &recipes[RDB_CONTENT_MODULE];
        builder->object = builder->bloom.bloom = bloom_create_blank();
    } else {
        builder->refused = true;
        error_set(error, ERROR_UNSUPPORTED,
                  "values of the module type %s, version %u, are not supported", module->name,
                  module->version);
    }
}

// A refusal sets the error and lets the parser go on. So damage that only looks like such a value
// is still reported as damage, and a caller may skip the key.
static bool begin(void *context, const struct rdb_outline *outline, struct error *error) {
    struct builder *builder = context;
    switch (outline->content) {
    case RDB_CONTENT_STRING: // rdb_build_entry takes it
        break;
    case RDB_CONTENT_LIST:
    case RDB_CONTENT_SET:
    case RDB_CONTENT_ZSET:
    case RDB_CONTENT_HASH:
        builder->recipe = &recipes[outline->content];
        builder->expected = outline->expected;
        break;
    case RDB_CONTENT_STREAM:
        builder->recipe = &recipes[outline->content];
        builder->object = builder->stream.stream = stream_create(); // the one that may be empty
        break;
    case RDB_CONTENT_MODULE:
        begin_module(builder, &outline->module, error);
        break;
    case RDB_CONTENT_ARRAY:
    case RDB_CONTENT_OTHER:
        builder->refused = true;
        rdb_foreign_refuse(builder->type, error);
        break;
    }
    return true;
}

static bool add(void *context, const struct rdb_element *element, struct error *error) {
    struct builder *builder = context;
    if (builder->refused) {
        return true;
    }
    return builder->recipe->add(builder, element) ||
           error_set(error, ERROR_DAMAGED, "the %s holds %s twice",
                     value_type_name(builder->recipe->type), slice_quote(element->member).text);
}

static bool adopt(void *context, enum rdb_packing packing, struct slice bytes) {
    struct builder *builder = context;
    return builder->recipe->adopt(builder, packing, bytes);
}

static bool add_stream_piece(void *context, const struct rdb_stream_piece *piece,
                             struct error *error) {
    struct builder *builder = context;
    return rdb_stream_builder_add(&builder->stream, piece, error);
}

static bool add_module_field(void *context, const struct rdb_module_field *field,
                             struct error *error) {
    struct builder *builder = context;
    return builder->refused || rdb_bloom_builder_add(&builder->bloom, field, error);
}

// The checks that need the whole value.
static bool finish(struct builder *builder, struct error *error) {
    if (builder->bloom.bloom != NULL && !rdb_bloom_builder_finish(&builder->bloom, error)) {
        builder->refused = error->kind == ERROR_UNSUPPORTED;
        return builder->refused;
    }
    return builder->stream.stream == NULL || rdb_stream_builder_finish(&builder->stream, error);
}

static enum rdb_outcome build_object(struct rdb_parser *parser, uint8_t type, struct slice key,
                                     int64_t expiry, const struct encoding_rules *rules,
                                     struct entry **entry) {
    struct builder builder = {.rules = rules, .type = type};
    struct rdb_visitor visitor = {.context = &builder,
                                  .begin = begin,
                                  .element = add,
                                  .adopt = adopt,
                                  .module_field = add_module_field,
                                  .stream_piece = add_stream_piece};
    bool parsed = rdb_parse_value(parser, type, &visitor) && finish(&builder, parser->input->error);
    *entry = builder.object != NULL
                 ? entry_new_object(key, builder.recipe->type, builder.object, expiry)
                 : NULL;
    if (parsed && !builder.refused) {
        return RDB_BUILT;
    }
    entry_free(*entry);
    *entry = NULL;
    return parsed ? RDB_REFUSED : RDB_FAILED;
}

// A string goes past the visitor, which would take longer to set up than the string does to copy.
enum rdb_outcome rdb_build_entry(struct rdb_parser *parser, uint8_t type, struct slice key,
                                 int64_t expiry, const struct encoding_rules *rules,
                                 struct entry **entry) {
    if (type != RDB_TYPE_STRING) {
        return build_object(parser, type, key, expiry, rules, entry);
    }
    bool parsed = rdb_read_string(parser->input, &parser->member);
    *entry = parsed ? entry_new_string(key, parser->member.bytes, expiry) : NULL;
    return parsed ? RDB_BUILT : RDB_FAILED;
}
