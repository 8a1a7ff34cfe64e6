// An RDB file as the key source of an engine. An index of where each key lies takes the place of
// the values, so replaying commands on top of the file loads only the keys that they touch.
#pragma once

#include "engine/engine.h"
#include "storage/dataset/omissions.h"
#include "storage/dataset/source.h"

struct rdb_keys;

// Reads the whole RDB of `source`, puts its keys behind the empty engine, and gives that the
// function libraries. All three must outlive the result, which is NULL on failure.
struct rdb_keys *rdb_keys_attach(const struct source *source, struct engine *engine,
                                 struct omissions *omissions, struct error *error);
void rdb_keys_destroy(struct rdb_keys *keys);

// Fails once the engine may have taken a key for missing.
bool rdb_keys_check(const struct rdb_keys *keys, struct error *error);
