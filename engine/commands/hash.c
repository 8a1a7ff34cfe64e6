// The hash commands. HSCAN is with the rest of the SCAN family.
#include "engine/types/hash.h"

#include <math.h>

#include "engine/commands/call.h"
#include "engine/commands/families.h"
#include "engine/commands/sampling.h"

// In this file a missing key is a NULL hash.
static struct hash *hash_of(const struct entry *entry) {
    return entry != NULL ? entry_object(entry) : NULL;
}

static bool read_hash(struct call *call, const struct hash **hash) {
    struct entry *entry = NULL;
    if (!call_read(call, call->arguments[1], VALUE_HASH, &entry)) {
        return false;
    }
    *hash = hash_of(entry);
    return true;
}

static bool find_hash(struct call *call, struct hash **hash) {
    struct entry *entry = NULL;
    if (!call_find(call, call->arguments[1], VALUE_HASH, &entry)) {
        return false;
    }
    *hash = hash_of(entry);
    return true;
}

struct lookup {
    struct slice value;
    struct digits digits;
};

static bool look_up(const struct hash *hash, struct slice field, struct lookup *lookup) {
    return hash != NULL && hash_get(hash, field, &lookup->digits, &lookup->value);
}

// Creates the key if it is missing, sets `count` alternating fields and values, and announces the
// change. Returns how many fields are new.
static size_t put_fields(struct call *call, struct hash *hash, size_t count,
                         const struct slice *words, const char *event) {
    struct slice key = call->arguments[1];
    if (hash == NULL) {
        hash = hash_create();
        database_put(call->database, entry_new_object(key, VALUE_HASH, hash, NO_EXPIRY));
    }
    size_t added = 0;
    for (size_t index = 0; index < count; index += 2) {
        added += hash_put(hash, words[index], words[index + 1], call_rules(call));
    }
    call_changed(call, key, EVENT_HASH, event);
    return added;
}

static bool put_arguments(struct call *call, size_t *added) {
    if (call->count % 2 != 0) {
        return call_fail_arity(call);
    }
    struct hash *hash = NULL;
    if (!find_hash(call, &hash)) {
        return false;
    }
    *added = put_fields(call, hash, call->count - 2, call->arguments + 2, "hset");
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
    struct hash *hash = NULL;
    if (!find_hash(call, &hash)) {
        return;
    }
    struct lookup old;
    bool is_new = !look_up(hash, call->arguments[2], &old);
    if (is_new) {
        put_fields(call, hash, 2, call->arguments + 2, "hset");
    }
    reply_integer(call->reply, is_new);
}

static void hdel_command(struct call *call) {
    struct hash *hash = NULL;
    if (!find_hash(call, &hash)) {
        return;
    }
    size_t removed = 0;
    for (size_t index = 2; hash != NULL && index < call->count; index++) {
        removed += hash_remove(hash, call->arguments[index]);
    }
    if (removed > 0) {
        call_shrank(call, call->arguments[1], hash_count(hash), EVENT_HASH, "hdel");
    }
    reply_count(call->reply, removed);
}

static void hincrby_command(struct call *call) {
    struct slice field = call->arguments[2];
    int64_t increment = 0;
    struct hash *hash = NULL;
    if (!call_parse_integer(call, call->arguments[3], NULL, &increment) ||
        !find_hash(call, &hash)) {
        return;
    }
    struct lookup old;
    int64_t value = 0;
    if (look_up(hash, field, &old) &&
        !call_parse_integer(call, old.value, "ERR hash value is not an integer", &value)) {
        return;
    }
    if (__builtin_add_overflow(value, increment, &value)) {
        call_fail(call, "ERR increment or decrement would overflow");
        return;
    }
    struct digits digits;
    struct slice text = number_format_integer(value, &digits);
    put_fields(call, hash, 2, (struct slice[]){field, text}, "hincrby");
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
    struct hash *hash = NULL;
    if (!parse_float_increment(call, &increment) || !find_hash(call, &hash)) {
        return;
    }
    struct lookup old;
    long double value = 0;
    if (look_up(hash, field, &old) && !number_parse_long_double(old.value, &value)) {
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
    put_fields(call, hash, 2, (struct slice[]){field, text}, "hincrbyfloat");
    // The precision of a long double depends on the machine, so the log gets the result.
    CALL_LOG(call, SLICE("HSET"), call->arguments[1], field, text);
    reply_bulk(call->reply, text);
}

static void reply_field_value(struct reply *reply, const struct hash *hash, struct slice field) {
    struct lookup lookup;
    if (look_up(hash, field, &lookup)) {
        reply_bulk(reply, lookup.value);
    } else {
        reply_null(reply);
    }
}

static void hget_command(struct call *call) {
    const struct hash *hash = NULL;
    if (read_hash(call, &hash)) {
        reply_field_value(call->reply, hash, call->arguments[2]);
    }
}

static void hmget_command(struct call *call) {
    const struct hash *hash = NULL;
    if (!read_hash(call, &hash)) {
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        reply_field_value(call->reply, hash, call->arguments[index]);
    }
}

static void hexists_command(struct call *call) {
    const struct hash *hash = NULL;
    if (read_hash(call, &hash)) {
        struct lookup lookup;
        reply_integer(call->reply, look_up(hash, call->arguments[2], &lookup));
    }
}

static void hstrlen_command(struct call *call) {
    const struct hash *hash = NULL;
    if (read_hash(call, &hash)) {
        struct lookup lookup;
        bool found = look_up(hash, call->arguments[2], &lookup);
        reply_count(call->reply, found ? lookup.value.length : 0);
    }
}

static void hlen_command(struct call *call) {
    const struct hash *hash = NULL;
    if (read_hash(call, &hash)) {
        reply_count(call->reply, hash != NULL ? hash_count(hash) : 0);
    }
}

enum parts {
    FIELDS = 1,
    VALUES = 2,
    FIELDS_AND_VALUES = FIELDS | VALUES,
};

static void list_items(struct call *call, enum parts parts) {
    const struct hash *hash = NULL;
    if (!read_hash(call, &hash)) {
        return;
    }
    size_t count = hash != NULL ? hash_count(hash) : 0;
    if (parts == FIELDS_AND_VALUES) {
        reply_map(call->reply, count);
    } else {
        reply_array(call->reply, count);
    }
    if (hash == NULL) {
        return;
    }
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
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

static size_t count_fields(const void *hash) {
    return hash_count(hash);
}

static void offer_all_fields(const void *hash, struct sampling *sampling) {
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        sampling_offer(sampling, item.field, &item.value);
    }
}

static void offer_random_field(const void *hash, struct random *random, struct sampling *sampling) {
    struct hash_item item;
    hash_random(hash, random, &item);
    sampling_offer(sampling, item.field, &item.value);
}

static bool is_listpack(const void *hash) {
    struct slice bytes;
    return hash_as_listpack(hash, &bytes);
}

static void reply_offered_value(struct reply *reply, const void *value) {
    reply_bulk(reply, *(const struct slice *)value);
}

static void hrandfield_command(struct call *call) {
    static const struct sampling_source source = {
        .type = VALUE_HASH,
        .count = count_fields,
        .offer_all = offer_all_fields,
        .offer_random = offer_random_field,
        .is_sequential = is_listpack,
        .value_option = "withvalues",
        .reply_value = reply_offered_value,
    };
    sampling_command(call, &source);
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
