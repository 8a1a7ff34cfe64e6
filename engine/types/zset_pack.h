// The listpack encoding of a sorted set, for zset.c alone: each member, followed by its score, in
// ascending order. A pair is named by the position of its member.
#pragma once

#include "engine/encodings/listpack.h"
#include "engine/types/zset.h"

// Checks a listpack of sound structure for the rules above, and finds the length of its longest
// member. Sets ERROR_DAMAGED.
bool zset_pack_validate(const struct listpack *pack, const struct hash_seed *seed, size_t *longest,
                        struct error *error);

// These return LISTPACK_END where there is no such pair.
size_t zset_pack_find(const struct listpack *pack, struct slice member);
size_t zset_pack_seek(const struct listpack *pack, size_t rank);
size_t zset_pack_step(const struct listpack *pack, size_t position, enum zset_direction direction);

// As in Redis, a whole score of up to 2^62 is stored as an integer, and any other as text.
struct slice zset_pack_encode_score(double score, struct digits *digits);
double zset_pack_score(const struct listpack *pack, size_t position);
void zset_pack_read(const struct listpack *pack, size_t position, struct zset_item *item);
size_t zset_pack_rank(const struct listpack *pack, size_t position);
size_t zset_pack_count_below_score(const struct listpack *pack, double score, bool or_equal);
size_t zset_pack_count_below_member(const struct listpack *pack, struct slice member,
                                    bool or_equal);

// Whether one more pair with this member keeps the listpack within its safe size.
bool zset_pack_has_room(const struct listpack *pack, struct slice member);
// The member must be absent.
void zset_pack_insert(struct listpack **pack, struct slice member, double score);
void zset_pack_delete(struct listpack **pack, size_t position, size_t count);
