#include "engine/types/zset_pack.h"

#include <assert.h>
#include <math.h>

#include "engine/base/memory.h"
#include "engine/encodings/dict.h"

struct slice zset_pack_encode_score(double score, struct digits *digits) {
    if (score != 0 && fabs(score) <= 0x1p62 && score == (double)(int64_t)score) {
        return number_format_integer((int64_t)score, digits);
    }
    return number_format_double(score, digits);
}

static bool decode_score(const struct listpack *pack, size_t score_position, double *score) {
    int64_t integer = 0;
    if (listpack_get_integer(pack, score_position, &integer)) {
        *score = (double)integer;
        return true;
    }
    struct digits digits;
    return number_parse_double(listpack_get(pack, score_position, &digits), score);
}

static bool precedes(const struct zset_item *item, struct slice member, double score) {
    return item->score < score || (item->score == score && slice_compare(item->member, member) < 0);
}

static size_t next_pair(const struct listpack *pack, size_t position) {
    return listpack_next(pack, listpack_next(pack, position));
}

static struct slice item_member(const void *item) {
    return ((const struct zset_item *)item)->member;
}

// Reads the pair at `position` into `item`, and checks it against the pairs that came before.
// `seen` points at those, and they lie just before `item` in one array.
static bool validate_pair(const struct listpack *pack, size_t position, struct zset_item *item,
                          struct dict *seen, struct error *error) {
    item->member = listpack_get(pack, position, &item->digits);
    size_t score_position = listpack_next(pack, position);
    uint64_t code = dict_hash(seen, item->member);
    const char *fault = NULL;
    if (score_position == LISTPACK_END) {
        fault = "has no score";
    } else if (!decode_score(pack, score_position, &item->score)) {
        fault = "has a score that is not a number";
    } else if (dict_find_slot(seen, item->member, code) != NULL) {
        fault = "occurs twice";
    } else if (dict_count(seen) > 0 && !precedes(item - 1, item->member, item->score)) {
        fault = "is out of order";
    } else {
        dict_insert(seen, item, code);
        return true;
    }
    return error_set(error, ERROR_DAMAGED, "the member %s of a sorted set %s",
                     slice_quote(item->member).text, fault);
}

bool zset_pack_validate(const struct listpack *pack, const struct hash_seed *seed, size_t *longest,
                        struct error *error) {
    size_t count = (listpack_count(pack) + 1) / 2;
    struct zset_item *items = memory_allocate_zeroed(count, sizeof *items);
    struct dict seen;
    dict_init(&seen, item_member, seed);
    dict_reserve(&seen, count);
    *longest = 0;
    size_t position = listpack_first(pack);
    size_t valid = 0;
    for (; valid < count && validate_pair(pack, position, &items[valid], &seen, error); valid++) {
        *longest = size_max(*longest, items[valid].member.length);
        position = next_pair(pack, position);
    }
    dict_clear(&seen, NULL);
    memory_free(items);
    return valid == count;
}

size_t zset_pack_find(const struct listpack *pack, struct slice member) {
    return listpack_find(pack, listpack_first(pack), member, 2);
}

size_t zset_pack_seek(const struct listpack *pack, size_t rank) {
    return listpack_seek(pack, 2 * rank);
}

size_t zset_pack_step(const struct listpack *pack, size_t position, enum zset_direction direction) {
    if (direction == ZSET_ASCENDING) {
        return next_pair(pack, position);
    }
    size_t score_position = listpack_previous(pack, position);
    return score_position != LISTPACK_END ? listpack_previous(pack, score_position) : LISTPACK_END;
}

double zset_pack_score(const struct listpack *pack, size_t position) {
    double score = 0;
    bool valid = decode_score(pack, listpack_next(pack, position), &score);
    assert(valid);
    return score;
}

void zset_pack_read(const struct listpack *pack, size_t position, struct zset_item *item) {
    item->member = listpack_get(pack, position, &item->digits);
    item->score = zset_pack_score(pack, position);
}

size_t zset_pack_rank(const struct listpack *pack, size_t position) {
    size_t rank = 0;
    for (size_t pair = listpack_first(pack); pair != position; pair = next_pair(pack, pair)) {
        rank++;
    }
    return rank;
}

size_t zset_pack_count_below_score(const struct listpack *pack, double score, bool or_equal) {
    size_t count = 0;
    for (size_t pair = listpack_first(pack); pair != LISTPACK_END; pair = next_pair(pack, pair)) {
        double found = zset_pack_score(pack, pair);
        if (or_equal ? found > score : found >= score) {
            break;
        }
        count++;
    }
    return count;
}

size_t zset_pack_count_below_member(const struct listpack *pack, struct slice member,
                                    bool or_equal) {
    size_t count = 0;
    for (size_t pair = listpack_first(pack); pair != LISTPACK_END; pair = next_pair(pack, pair)) {
        struct digits digits;
        int order = slice_compare(listpack_get(pack, pair, &digits), member);
        if (or_equal ? order > 0 : order >= 0) {
            break;
        }
        count++;
    }
    return count;
}

bool zset_pack_has_room(const struct listpack *pack, struct slice member) {
    return listpack_has_room(pack, 2, member.length + sizeof(struct digits));
}

static bool pair_precedes(const struct listpack *pack, size_t position, struct slice member,
                          double score) {
    struct zset_item item;
    zset_pack_read(pack, position, &item);
    return precedes(&item, member, score);
}

// Tries the end first: scores are often times, and copies arrive in order.
static size_t insertion_point(const struct listpack *pack, struct slice member, double score) {
    size_t last = zset_pack_step(pack, LISTPACK_END, ZSET_DESCENDING);
    if (last == LISTPACK_END || pair_precedes(pack, last, member, score)) {
        return LISTPACK_END;
    }
    size_t position = listpack_first(pack);
    while (pair_precedes(pack, position, member, score)) {
        position = next_pair(pack, position);
    }
    return position;
}

void zset_pack_insert(struct listpack **pack, struct slice member, double score) {
    struct digits digits;
    struct slice pair[] = {member, zset_pack_encode_score(score, &digits)};
    listpack_insert(pack, insertion_point(*pack, member, score), COUNT_OF(pair), pair);
}

void zset_pack_delete(struct listpack **pack, size_t position, size_t count) {
    listpack_delete(pack, position, 2 * count);
}
