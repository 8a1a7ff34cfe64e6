#include "engine/types/value.h"

const struct value_class *value_class_of(enum value_type type) {
    static const struct value_class *const classes[] = {
        [VALUE_STRING] = NULL,        [VALUE_LIST] = &list_class, [VALUE_SET] = &set_class,
        [VALUE_ZSET] = &zset_class,   [VALUE_HASH] = &hash_class, [VALUE_STREAM] = &stream_class,
        [VALUE_BLOOM] = &bloom_class,
    };
    return classes[type];
}

const char *value_type_name(enum value_type type) {
    return type == VALUE_STRING ? "string" : value_class_of(type)->name;
}

struct encoding_rules encoding_rules_default(void) {
    return (struct encoding_rules){
        .hash_max_listpack_entries = 512,
        .hash_max_listpack_value = 64,
        .set_max_intset_entries = 512,
        .zset_max_listpack_entries = 128,
        .zset_max_listpack_value = 64,
        .list_max_listpack_size = -2,
        .stream_node_max_entries = 100,
        .stream_node_max_bytes = 4096,
        .hll_sparse_max_bytes = 3000,
    };
}
