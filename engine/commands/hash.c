// The hash commands. HSCAN is with the rest of the SCAN family, and those about the expiry of
// fields are in hash_expiry.c.
#include <math.h>

#include "engine/commands/families.h"
#include "engine/commands/hash_access.h"
#include "engine/commands/sampling.h"

// For a command that changes every `stride`-th of `count` arguments after the key.
static bool find_fields(struct call *call, size_t count, size_t stride,
                        struct hash_access *access) {
    if (!hash_access_find(call, access)) {
        return false;
    }
    hash_access_prepare(access, count, call->arguments + 2, stride);
    return true;
}

static bool put_arguments(struct call *call, size_t *added) {
    if (call->count % 2 != 0) {
        return call_fail_arity(call);
    }
    struct hash_access access;
    if (!find_fields(call, call->count - 2, 2, &access)) {
        return false;
    }
    for (size_t index = 2; index < call->count; index += 2) {
        *added +=
            hash_access_put(&access, call->arguments[index], call->arguments[index + 1], NO_EXPIRY);
    }
    hash_access_changed(&access, "hset");
    return true;
}

static void hset_command(struct call *call) {
    size_t added = 0;
    if (put_arguments(call, &added)) {
        reply_count(call->reply, added);
    }
}

static void hmset_command(struct call *call) {
    size_t added = 0;
    if (put_arguments(call, &added)) {
        reply_ok(call->reply);
    }
}

static void hsetnx_command(struct call *call) {
    struct hash_access access;
    if (!find_fields(call, 1, 1, &access)) {
        return;
    }
    struct hash_lookup old;
    bool is_new = !hash_access_get(&access, call->arguments[2], &old);
    if (is_new) {
        hash_access_put(&access, call->arguments[2], call->arguments[3], NO_EXPIRY);
        hash_access_changed(&access, "hset");
    }
    reply_integer(call->reply, is_new);
}

static void hdel_command(struct call *call) {
    struct hash_access access;
    if (!find_fields(call, call->count - 2, 1, &access)) {
        return;
    }
    size_t removed = 0;
    for (size_t index = 2; access.hash != NULL && index < call->count; index++) {
        removed += hash_remove(access.hash, call->arguments[index]);
    }
    if (removed > 0) {
        hash_access_changed(&access, "hdel");
    }
    reply_count(call->reply, removed);
}

static void hincrby_command(struct call *call) {
    struct slice field = call->arguments[2];
    int64_t increment = 0;
    struct hash_access access;
    if (!call_parse_integer(call, call->arguments[3], NULL, &increment) ||
        !find_fields(call, 1, 1, &access)) {
        return;
    }
    struct hash_lookup old;
    int64_t value = 0;
    if (hash_access_get(&access, field, &old) &&
        !call_parse_integer(call, old.value, "ERR hash value is not an integer", &value)) {
        return;
    }
    if (__builtin_add_overflow(value, increment, &value)) {
        call_fail(call, "ERR increment or decrement would overflow");
        return;
    }
    struct digits digits;
    struct slice text = number_format_integer(value, &digits);
    hash_access_put(&access, field, text, old.expiry);
    hash_access_changed(&access, "hincrby");
    reply_integer(call->reply, value);
}

static bool parse_float_increment(struct call *call, long double *increment) {
    if (!number_parse_long_double(call->arguments[3], increment)) {
        return call_fail(call, ERROR_TEXT_NOT_FLOAT);
    }
    return isfinite(*increment) || call_fail(call, "ERR value is NaN or Infinity");
}

static void hincrbyfloat_command(struct call *call) {
    struct slice field = call->arguments[2];
    long double increment = 0;
    struct hash_access access;
    if (!parse_float_increment(call, &increment) || !find_fields(call, 1, 1, &access)) {
        return;
    }
    struct hash_lookup old;
    long double value = 0;
    if (hash_access_get(&access, field, &old) && !number_parse_long_double(old.value, &value)) {
        call_fail(call, "ERR hash value is not a float");
        return;
    }
    value += increment;
    if (!isfinite(value)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
        return;
    }
    struct long_digits digits;
    struct slice text = number_format_long_double(value, &digits);
    hash_access_put(&access, field, text, old.expiry);
    hash_access_changed(&access, "hincrbyfloat");
    // The precision of a long double depends on the machine, so the log gets the result.
    CALL_LOG(call, SLICE("HSET"), call->arguments[1], field, text);
    hash_access_log_expiry(&access, field);
    reply_bulk(call->reply, text);
}

static void hget_command(struct call *call) {
    struct hash_access access;
    if (hash_access_read(call, &access)) {
        hash_access_reply_value(&access, call->arguments[2]);
    }
}

static void hmget_command(struct call *call) {
    struct hash_access access;
    if (!hash_access_read(call, &access)) {
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        hash_access_reply_value(&access, call->arguments[index]);
    }
}

static void hexists_command(struct call *call) {
    struct hash_access access;
    if (hash_access_read(call, &access)) {
        struct hash_lookup lookup;
        reply_integer(call->reply, hash_access_get(&access, call->arguments[2], &lookup));
    }
}

static void hstrlen_command(struct call *call) {
    struct hash_access access;
    if (hash_access_read(call, &access)) {
        struct hash_lookup lookup;
        bool found = hash_access_get(&access, call->arguments[2], &lookup);
        reply_count(call->reply, found ? lookup.value.length : 0);
    }
}

static void hlen_command(struct call *call) {
    struct hash_access access;
    if (hash_access_read(call, &access)) {
        reply_count(call->reply, hash_access_count(&access));
    }
}

static bool next_alive(const struct engine *engine, struct hash_iterator *iterator,
                       struct hash_item *item) {
    while (hash_next(iterator, item)) {
        if (!engine_has_expired(engine, item->expiry)) {
            return true;
        }
    }
    return false;
}

enum parts {
    FIELDS = 1,
    VALUES = 2,
    FIELDS_AND_VALUES = FIELDS | VALUES,
};

static void list_items(struct call *call, enum parts parts) {
    struct hash_access access;
    if (!hash_access_read(call, &access)) {
        return;
    }
    size_t count = hash_access_count(&access);
    if (parts == FIELDS_AND_VALUES) {
        reply_map(call->reply, count);
    } else {
        reply_array(call->reply, count);
    }
    if (count == 0) {
        return;
    }
    struct hash_iterator iterator = hash_iterate(access.hash);
    for (struct hash_item item; next_alive(call->engine, &iterator, &item);) {
        if ((parts & FIELDS) != 0) {
            reply_bulk(call->reply, item.field);
        }
        if ((parts & VALUES) != 0) {
            reply_bulk(call->reply, item.value);
        }
    }
}

static void hkeys_command(struct call *call) {
    list_items(call, FIELDS);
}

static void hvals_command(struct call *call) {
    list_items(call, VALUES);
}

static void hgetall_command(struct call *call) {
    list_items(call, FIELDS_AND_VALUES);
}

// The fields that HRANDFIELD draws from.
struct pool {
    const struct engine *engine;
    const struct hash *hash;
    size_t count;
    struct hash *copy; // `hash`, if that is the pool's own
};

// A draw is repeated if it hits an expired field. Where most would, the others are copied.
static void fill_pool(struct pool *pool, const struct hash_access *access) {
    *pool = (struct pool){access->call->engine, access->hash, hash_access_count(access), NULL};
    if (pool->count == 0 || pool->count >= hash_count(access->hash) / 2) {
        return;
    }
    pool->hash = pool->copy = hash_create();
    struct hash_iterator iterator = hash_iterate(access->hash);
    for (struct hash_item item; next_alive(pool->engine, &iterator, &item);) {
        hash_put(pool->copy, item.field, item.value, call_rules(access->call));
    }
}

static bool open_pool(struct call *call, void *context, const void **object) {
    struct pool *pool = context;
    struct hash_access access;
    if (!hash_access_read(call, &access)) {
        return false;
    }
    fill_pool(pool, &access);
    *object = pool->count > 0 ? pool : NULL;
    return true;
}

static size_t count_fields(const void *pool) {
    return ((const struct pool *)pool)->count;
}

static void offer_all_fields(const void *object, struct sampling *sampling) {
    const struct pool *pool = object;
    struct hash_iterator iterator = hash_iterate(pool->hash);
    for (struct hash_item item; next_alive(pool->engine, &iterator, &item);) {
        sampling_offer(sampling, item.field, &item.value);
    }
}

static void offer_random_field(const void *object, struct random *random,
                               struct sampling *sampling) {
    const struct pool *pool = object;
    struct hash_item item;
    do {
        hash_random(pool->hash, random, &item);
    } while (engine_has_expired(pool->engine, item.expiry));
    sampling_offer(sampling, item.field, &item.value);
}

static bool is_listpack(const void *object) {
    const struct pool *pool = object;
    struct slice bytes;
    return hash_as_listpack(pool->hash, &bytes) || hash_as_triples(pool->hash, &bytes);
}

static void reply_offered_value(struct reply *reply, const void *value) {
    reply_bulk(reply, *(const struct slice *)value);
}

static void hrandfield_command(struct call *call) {
    static const struct sampling_source source = {
        .open = open_pool,
        .count = count_fields,
        .offer_all = offer_all_fields,
        .offer_random = offer_random_field,
        .is_sequential = is_listpack,
        .value_option = "withvalues",
        .reply_value = reply_offered_value,
    };
    struct pool pool = {0};
    sampling_command_with(call, &source, &pool);
    if (pool.copy != NULL) {
        hash_destroy(pool.copy);
    }
}

static const struct command_row rows[] = {
    {
        .name = "hset",
        .handler = hset_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key field value [field value ...]",
        .summary = "Sets fields of a hash, and counts those that are new.",
    },
    {
        .name = "hmset",
        .handler = hmset_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key field value [field value ...]",
        .summary = "Sets fields of a hash.",
    },
    {
        .name = "hsetnx",
        .handler = hsetnx_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_INSERT)},
        .syntax = "key field value",
        .summary = "Sets a field only if the hash does not have it.",
    },
    {
        .name = "hdel",
        .handler = hdel_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key field [field ...]",
        .summary = "Removes fields from a hash.",
    },
    {
        .name = "hincrby",
        .handler = hincrby_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key field increment",
        .summary = "Adds an integer to the value of a field.",
    },
    {
        .name = "hincrbyfloat",
        .handler = hincrbyfloat_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key field increment",
        .summary = "Adds a floating-point number to the value of a field.",
    },
    {
        .name = "hget",
        .handler = hget_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key field",
        .summary = "Gives the value of a field.",
    },
    {
        .name = "hmget",
        .handler = hmget_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key field [field ...]",
        .summary = "Gives the values of several fields.",
    },
    {
        .name = "hexists",
        .handler = hexists_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key field",
        .summary = "Tells whether a hash has a field.",
    },
    {
        .name = "hstrlen",
        .handler = hstrlen_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key field",
        .summary = "Gives the length in bytes of a field's value.",
    },
    {
        .name = "hlen",
        .handler = hlen_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the fields of a hash.",
    },
    {
        .name = "hkeys",
        .handler = hkeys_command,
        .arity = 2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Lists the fields of a hash.",
    },
    {
        .name = "hvals",
        .handler = hvals_command,
        .arity = 2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Lists the values of a hash.",
    },
    {
        .name = "hgetall",
        .handler = hgetall_command,
        .arity = 2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Lists the fields of a hash with their values.",
    },
    {
        .name = "hrandfield",
        .handler = hrandfield_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [count [WITHVALUES]]",
        .summary = "Draws fields at random, with repeats if the count is negative.",
    },
};

const struct command_family hash_family = COMMAND_FAMILY("hash", rows);
