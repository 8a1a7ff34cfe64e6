#include "engine/commands/families.h"

#include "engine/base/memory.h"

void families_register(struct command_table *table) {
    static const struct command_family *const families[] = {
        &string_family,       &key_family,         &expire_family, &database_family,
        &scan_family,         &dump_family,        &list_family,   &hash_family,
        &set_family,          &set_algebra_family, &zset_family,   &zset_range_family,
        &zset_algebra_family, &transaction_family,
    };
    for (size_t index = 0; index < COUNT_OF(families); index++) {
        command_table_add(table, families[index]);
    }
}
