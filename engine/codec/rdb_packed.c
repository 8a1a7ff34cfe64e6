#include "engine/codec/rdb_packed.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_format.h"
#include "engine/encodings/intset.h"
#include "engine/encodings/listpack.h"
#include "engine/encodings/ziplist.h"
#include "engine/encodings/zipmap.h"

enum {
    MAX_TUPLE_SIZE = 3,
    EMPTY_INTSET_SIZE = 8,
};

struct items {
    struct slice texts[MAX_TUPLE_SIZE];
    struct digits digits[MAX_TUPLE_SIZE];
};

static size_t size_of(enum rdb_tuple tuple) {
    return tuple == RDB_TUPLE_MEMBER ? 1 : tuple == RDB_TUPLE_EXPIRING ? 3 : 2;
}

static bool check_count(size_t count, enum rdb_tuple tuple, struct error *error) {
    return count % size_of(tuple) == 0 ||
           error_set(error, ERROR_DAMAGED, "%zu packed items do not make groups of %zu", count,
                     size_of(tuple));
}

bool rdb_parse_score(struct slice text, struct rdb_element *element, struct error *error) {
    return number_parse_double(text, &element->score) ||
           error_set(error, ERROR_DAMAGED, "the score of the member %s is not a number: %s",
                     slice_quote(element->member).text, slice_quote(text).text);
}

static bool parse_expiry(struct slice text, struct rdb_element *element, struct error *error) {
    int64_t stored = 0;
    if (!number_parse_integer(text, &stored)) {
        return error_set(error, ERROR_DAMAGED, "the expiry of the field %s is not an integer: %s",
                         slice_quote(element->member).text, slice_quote(text).text);
    }
    element->expiry = stored == 0 ? NO_EXPIRY : rdb_expiry(stored);
    return true;
}

// Of `second` and `third` it uses as many as the tuple has.
static inline bool visit_tuple(enum rdb_tuple tuple, struct slice first, struct slice second,
                               struct slice third, const struct rdb_visitor *visitor,
                               struct error *error) {
    struct rdb_element element = {.member = first, .expiry = NO_EXPIRY};
    if (tuple == RDB_TUPLE_FIELD || tuple == RDB_TUPLE_EXPIRING) {
        element.value = second;
    }
    return (tuple != RDB_TUPLE_SCORED || rdb_parse_score(second, &element, error)) &&
           (tuple != RDB_TUPLE_EXPIRING || parse_expiry(third, &element, error)) &&
           rdb_visit_element(visitor, &element, error);
}

static bool visit_items(const struct items *items, enum rdb_tuple tuple,
                        const struct rdb_visitor *visitor, struct error *error) {
    return visit_tuple(tuple, items->texts[0], items->texts[1], items->texts[2], visitor, error);
}

// Whether a sound structure leaves nothing to check, and nobody wants the elements.
static bool can_skip(enum rdb_tuple tuple, const struct rdb_visitor *visitor) {
    return visitor->element == NULL && (tuple == RDB_TUPLE_MEMBER || tuple == RDB_TUPLE_FIELD);
}

bool rdb_unpack_listpack(struct slice bytes, enum rdb_tuple tuple,
                         const struct rdb_visitor *visitor, struct error *error) {
    size_t count = 0;
    if (!listpack_validate(bytes, &count, error) || !check_count(count, tuple, error)) {
        return false;
    }
    enum rdb_packing packing =
        tuple == RDB_TUPLE_EXPIRING ? RDB_PACKING_TRIPLES : RDB_PACKING_LISTPACK;
    if ((count > 0 && rdb_visit_adopt(visitor, packing, bytes)) || can_skip(tuple, visitor)) {
        return true;
    }
    const struct listpack *pack = listpack_view(bytes);
    size_t size = size_of(tuple);
    struct digits digits[MAX_TUPLE_SIZE];
    for (size_t position = listpack_first(pack); position != LISTPACK_END;) {
        struct slice first = listpack_take(pack, &position, &digits[0]);
        struct slice second = size > 1 ? listpack_take(pack, &position, &digits[1]) : first;
        struct slice third = size > 2 ? listpack_take(pack, &position, &digits[2]) : first;
        if (!visit_tuple(tuple, first, second, third, visitor, error)) {
            return false;
        }
    }
    return true;
}

bool rdb_unpack_ziplist(struct slice bytes, enum rdb_tuple tuple, const struct rdb_visitor *visitor,
                        struct error *error) {
    size_t count = 0;
    if (!ziplist_validate(bytes, &count, error) || !check_count(count, tuple, error)) {
        return false;
    }
    struct ziplist_iterator iterator = ziplist_iterate(bytes);
    struct items items = {0};
    for (size_t index = 0; ziplist_next(&iterator, &items.texts[index], &items.digits[index]);) {
        index = (index + 1) % size_of(tuple);
        if (index == 0 && !visit_items(&items, tuple, visitor, error)) {
            return false;
        }
    }
    return true;
}

bool rdb_unpack_intset(struct slice bytes, enum rdb_tuple tuple, const struct rdb_visitor *visitor,
                       struct error *error) {
    assert(tuple == RDB_TUPLE_MEMBER);
    if (!intset_validate(bytes, error)) {
        return false;
    }
    bool offered = bytes.length > EMPTY_INTSET_SIZE;
    if ((offered && rdb_visit_adopt(visitor, RDB_PACKING_INTSET, bytes)) ||
        can_skip(tuple, visitor)) {
        return true;
    }
    struct intset *intset = intset_from_bytes(bytes);
    struct items items = {0};
    bool succeeded = true;
    for (size_t index = 0; succeeded && index < intset_count(intset); index++) {
        items.texts[0] = number_format_integer(intset_get(intset, index), &items.digits[0]);
        succeeded = visit_items(&items, tuple, visitor, error);
    }
    memory_free(intset);
    return succeeded;
}

bool rdb_unpack_zipmap(struct slice bytes, enum rdb_tuple tuple, const struct rdb_visitor *visitor,
                       struct error *error) {
    assert(tuple == RDB_TUPLE_FIELD);
    if (!zipmap_validate(bytes, error)) {
        return false;
    }
    struct zipmap_iterator iterator = zipmap_iterate(bytes);
    struct items items = {0};
    while (zipmap_next(&iterator, &items.texts[0], &items.texts[1])) {
        if (!visit_items(&items, tuple, visitor, error)) {
            return false;
        }
    }
    return true;
}
