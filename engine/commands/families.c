#include "engine/commands/families.h"

#include "engine/base/memory.h"

void families_register(struct command_table *table) {
    static const struct command_family *const families[] = {
        &string_family,
        &string_comparison_family,
        &key_family,
        &expire_family,
        &database_family,
        &scan_family,
        &dump_family,
        &list_family,
        &hash_family,
        &hash_expiry_family,
        &set_family,
        &set_algebra_family,
        &zset_family,
        &zset_range_family,
        &zset_algebra_family,
        &transaction_family,
        &counter_family,
        &lcs_family,
        &object_family,
        &bitmap_family,
        &bitop_family,
        &bitfield_family,
        &hyperloglog_family,
        &geo_family,
        &geo_search_family,
        &sort_family,
        &blocking_pop_family,
        &blocking_zset_pop_family,
        &stream_family,
        &stream_read_family,
        &stream_group_family,
        &stream_claim_family,
        &stream_removal_family,
        &stream_info_family,
        &bloom_family,
        &bloom_dump_family,
        &eval_family,
        &function_family,
    };
    for (size_t index = 0; index < COUNT_OF(families); index++) {
        command_table_add(table, families[index]);
    }
}
