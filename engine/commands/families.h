// The command families of the engine. Each is defined in the file of its name.
#pragma once

#include "engine/commands/table.h"

extern const struct command_family string_family;
extern const struct command_family string_comparison_family;
extern const struct command_family key_family;
extern const struct command_family expire_family;
extern const struct command_family database_family;
extern const struct command_family scan_family;
extern const struct command_family dump_family;
extern const struct command_family list_family;
extern const struct command_family hash_family;
extern const struct command_family hash_expiry_family;
extern const struct command_family set_family;
extern const struct command_family set_algebra_family;
extern const struct command_family zset_family;
extern const struct command_family zset_range_family;
extern const struct command_family zset_algebra_family;
extern const struct command_family transaction_family;
extern const struct command_family counter_family;
extern const struct command_family lcs_family;
extern const struct command_family object_family;
extern const struct command_family bitmap_family;
extern const struct command_family bitop_family;
extern const struct command_family bitfield_family;
extern const struct command_family hyperloglog_family;
extern const struct command_family geo_family;
extern const struct command_family geo_search_family;
extern const struct command_family sort_family;
extern const struct command_family blocking_pop_family;
extern const struct command_family blocking_zset_pop_family; // in blocking_pop.c
extern const struct command_family stream_family;
extern const struct command_family stream_read_family;
extern const struct command_family stream_group_family;
extern const struct command_family stream_claim_family;
extern const struct command_family stream_removal_family;
extern const struct command_family stream_info_family;
extern const struct command_family bloom_family;
extern const struct command_family bloom_dump_family;
extern const struct command_family eval_family;
extern const struct command_family function_family;

void families_register(struct command_table *table);
