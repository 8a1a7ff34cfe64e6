// Which keys the filter options let through. Different options must all hold; of an option that is
// repeated, any value will do, and so will any --key or --match.
#pragma once

#include "storage/dataset/key_record.h"
#include "tools/arguments/options.h"

bool filter_takes_database(const struct invocation *invocation, uint64_t database);
bool filter_takes_name(const struct invocation *invocation, struct slice key);
// With --min-size it previews the value. `now` is what --expiry goes by.
bool filter_select(const struct invocation *invocation, int64_t now,
                   const struct key_record *record, bool *wanted, struct error *error);
