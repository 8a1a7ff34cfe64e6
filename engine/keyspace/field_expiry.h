// Deletes the fields of hashes whose time is up. A deletion is logged as HDEL, or as DEL if it
// takes the last field, and is announced as "hexpired". Nothing is deleted unless
// engine_deletes_expired, so whoever reads a hash must still hide such fields.
#pragma once

#include "engine/keyspace/database.h"

// These two take the entry of a hash, and return it, or NULL once the key is gone.
// Deletes a bounded number of fields, so more may be left.
struct entry *field_expiry_reap(struct database *database, struct entry *entry);
// Deletes this field if it has expired.
struct entry *field_expiry_reap_one(struct database *database, struct entry *entry,
                                    struct slice field);

// For expiry_step: looks at a few hashes, and commits the deletions. Returns whether the database
// deserves another step at once.
bool field_expiry_step(struct database *database);
