#include "engine/types/hash_triples.h"

#include "engine/base/buffer.h"
#include "engine/types/entry.h"

static size_t expiry_position(const struct listpack *pack, size_t position) {
    return listpack_next(pack, listpack_next(pack, position));
}

static void append_lasting(struct listpack **pack, struct slice field, struct slice value) {
    listpack_append(pack, TRIPLE_SIZE, (struct slice[]){field, value, SLICE("0")});
}

struct listpack *hash_triples_from_pairs(struct listpack *pairs) {
    struct listpack *pack = listpack_new();
    for (size_t field = listpack_first(pairs); field != LISTPACK_END;) {
        struct digits digits[2];
        size_t value = listpack_next(pairs, field);
        append_lasting(&pack, listpack_get(pairs, field, &digits[0]),
                       listpack_get(pairs, value, &digits[1]));
        field = listpack_next(pairs, value);
    }
    listpack_free(pairs);
    return pack;
}

bool hash_triples_are_sound(const struct listpack *pack, int64_t latest) {
    int64_t previous = 0;
    for (size_t position = listpack_first(pack); position != LISTPACK_END;
         position = listpack_next(pack, position)) {
        int64_t expiry = 0;
        position = expiry_position(pack, position);
        if (!listpack_get_integer(pack, position, &expiry) || expiry > latest ||
            (expiry != 0 && expiry < previous)) {
            return false;
        }
        previous = expiry != 0 ? expiry : INT64_MAX;
    }
    return true;
}

int64_t hash_triples_expiry(const struct listpack *pack, size_t position) {
    int64_t expiry = 0;
    bool found = position != LISTPACK_END &&
                 listpack_get_integer(pack, expiry_position(pack, position), &expiry);
    return found && expiry != 0 ? expiry : NO_EXPIRY;
}

// Counts the triples that expire before `time`, and gives the position after them.
static size_t pass_earlier(const struct listpack *pack, int64_t time, size_t *position) {
    *position = listpack_first(pack);
    for (size_t count = 0;; count++) {
        int64_t expiry = hash_triples_expiry(pack, *position);
        if (expiry == NO_EXPIRY || expiry >= time) {
            return count;
        }
        *position = listpack_next(pack, expiry_position(pack, *position));
    }
}

void hash_triples_set_expiry(struct listpack **pack, size_t position, int64_t expiry) {
    struct digits digits;
    struct buffer copy = {0};
    buffer_append(&copy, listpack_get(*pack, position, &digits));
    size_t field_length = copy.length;
    buffer_append(&copy, listpack_get(*pack, listpack_next(*pack, position), &digits));
    listpack_delete(pack, position, TRIPLE_SIZE);

    position = LISTPACK_END;
    if (expiry != NO_EXPIRY) {
        pass_earlier(*pack, expiry + 1, &position);
    }
    struct slice bytes = buffer_slice(&copy);
    struct slice triple[] = {slice_of(bytes.data, field_length), slice_skip(bytes, field_length),
                             number_format_integer(expiry != NO_EXPIRY ? expiry : 0, &digits)};
    listpack_insert(pack, position, TRIPLE_SIZE, triple);
    buffer_release(&copy);
}

bool hash_triples_put(struct listpack **pack, struct slice field, struct slice value) {
    size_t position = listpack_find(*pack, listpack_first(*pack), field, TRIPLE_SIZE);
    if (position == LISTPACK_END) {
        append_lasting(pack, field, value);
    } else if (hash_triples_expiry(*pack, position) == NO_EXPIRY) {
        listpack_replace(pack, listpack_next(*pack, position), value);
    } else {
        listpack_delete(pack, position, TRIPLE_SIZE);
        append_lasting(pack, field, value);
    }
    return position == LISTPACK_END;
}

size_t hash_triples_count_before(const struct listpack *pack, int64_t time) {
    size_t position = LISTPACK_END;
    return pass_earlier(pack, time, &position);
}
