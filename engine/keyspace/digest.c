// Two steps build every digest. Toggling XORs in the SHA-1 of some bytes, so the order of toggles
// does not matter. Chaining toggles and then hashes the digest itself, so the order does.
#include "engine/keyspace/digest.h"

#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/byte_order.h"
#include "engine/codec/rdb_value.h"
#include "engine/engine.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/stream.h"
#include "engine/types/zset.h"

// Looking the algorithm up costs more than hashing an element, so it is done once.
struct hasher {
    EVP_MD *algorithm;
    EVP_MD_CTX *context;
};

// Like an allocation, libcrypto fails only without memory, or with a broken installation.
static void require(bool succeeded) {
    if (!succeeded) {
        fputs("holdfast: libcrypto cannot compute SHA-1\n", stderr);
        abort();
    }
}

static struct hasher hasher_create(void) {
    struct hasher hasher = {EVP_MD_fetch(NULL, "SHA1", NULL), EVP_MD_CTX_new()};
    require(hasher.algorithm != NULL && hasher.context != NULL);
    return hasher;
}

static void hasher_release(struct hasher *hasher) {
    EVP_MD_CTX_free(hasher->context);
    EVP_MD_free(hasher->algorithm);
}

static void sha1(struct hasher *hasher, struct slice bytes, uint8_t *hash) {
    require(EVP_DigestInit_ex(hasher->context, hasher->algorithm, NULL) == 1 &&
            EVP_DigestUpdate(hasher->context, bytes.data, bytes.length) == 1 &&
            EVP_DigestFinal_ex(hasher->context, hash, NULL) == 1);
}

static void toggle(struct hasher *hasher, uint8_t *digest, struct slice bytes) {
    uint8_t hash[DIGEST_SIZE];
    sha1(hasher, bytes, hash);
    for (size_t index = 0; index < DIGEST_SIZE; index++) {
        digest[index] ^= hash[index];
    }
}

static void chain(struct hasher *hasher, uint8_t *digest, struct slice bytes) {
    toggle(hasher, digest, bytes);
    sha1(hasher, slice_of(digest, DIGEST_SIZE), digest);
}

static void chain_number(struct hasher *hasher, uint8_t *digest, uint32_t number) {
    uint8_t bytes[4];
    store_big(bytes, sizeof bytes, number);
    chain(hasher, digest, slice_of(bytes, sizeof bytes));
}

static void toggle_pair(struct hasher *hasher, uint8_t *digest, struct slice first,
                        struct slice second, bool expires) {
    uint8_t pair[DIGEST_SIZE] = {0};
    chain(hasher, pair, first);
    chain(hasher, pair, second);
    if (expires) {
        toggle(hasher, pair, SLICE("!!hexpire!!"));
    }
    toggle(hasher, digest, slice_of(pair, sizeof pair));
}

static void add_string(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct digits digits;
    chain(hasher, digest, entry_string(entry, &digits));
}

static void add_list(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct list_iterator iterator;
    list_iterate_from(&iterator, entry_object(entry), LIST_HEAD);
    for (struct slice element; list_next(&iterator, &element);) {
        chain(hasher, digest, element);
    }
    list_iterator_release(&iterator);
}

static void add_set(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct set_iterator iterator = set_iterate(entry_object(entry));
    for (struct slice member; set_next(&iterator, &member);) {
        toggle(hasher, digest, member);
    }
}

static void add_zset(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct zset_iterator iterator = zset_iterate(entry_object(entry));
    for (struct zset_item item; zset_next(&iterator, &item);) {
        struct digits digits;
        toggle_pair(hasher, digest, item.member, number_format_double(item.score, &digits), false);
    }
}

static void add_hash(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct hash_iterator iterator = hash_iterate(entry_object(entry));
    for (struct hash_item item; hash_next(&iterator, &item);) {
        toggle_pair(hasher, digest, item.field, item.value, item.expiry != NO_EXPIRY);
    }
}

// As in Redis, only the entries count.
static void add_stream(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    const struct stream *stream = entry_object(entry);
    struct stream_entry item;
    for (bool found = stream_at_or_after(stream, STREAM_ID_MIN, &item); found;
         found = stream_next(stream, &item)) {
        struct stream_id_text text;
        struct slice id = stream_id_format(item.id, &text);
        text.text[strcspn(text.text, "-")] = '.';
        chain(hasher, digest, id);
        for (struct stream_fields fields = stream_entry_fields(&item);
             stream_fields_next(&fields);) {
            chain(hasher, digest, fields.field);
            chain(hasher, digest, fields.value);
        }
    }
}

static void add_serialized(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct buffer payload = {0};
    rdb_value_encode(entry, &payload);
    chain(hasher, digest, buffer_slice(&payload));
    buffer_release(&payload);
}

struct recipe {
    uint32_t type_number; // Redis's
    void (*add)(struct hasher *hasher, uint8_t *digest, const struct entry *entry);
};

static struct recipe recipe_of(enum value_type type) {
    switch (type) {
    case VALUE_STRING:
        return (struct recipe){0, add_string};
    case VALUE_LIST:
        return (struct recipe){1, add_list};
    case VALUE_SET:
        return (struct recipe){2, add_set};
    case VALUE_ZSET:
        return (struct recipe){3, add_zset};
    case VALUE_HASH:
        return (struct recipe){4, add_hash};
    case VALUE_STREAM:
        return (struct recipe){6, add_stream};
    default: // what Redis leaves to modules
        return (struct recipe){5, add_serialized};
    }
}

static void add_value(struct hasher *hasher, uint8_t *digest, const struct entry *entry) {
    struct recipe recipe = recipe_of(entry_type(entry));
    chain_number(hasher, digest, recipe.type_number);
    recipe.add(hasher, digest, entry);
    if (entry_expiry(entry) != NO_EXPIRY) {
        toggle(hasher, digest, SLICE("!!expire!!"));
    }
}

static void add_database(struct hasher *hasher, uint8_t *digest, struct database *database) {
    const struct dict *keys = database_all_keys(database);
    if (dict_count(keys) == 0) {
        return;
    }
    chain_number(hasher, digest, (uint32_t)database->number);
    struct dict_iterator iterator = dict_iterate(keys);
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        uint8_t own[DIGEST_SIZE] = {0};
        chain(hasher, own, entry_key(entry));
        add_value(hasher, own, entry);
        toggle(hasher, digest, slice_of(own, sizeof own));
    }
}

void digest_keyspace(struct engine *engine, uint8_t digest[DIGEST_SIZE]) {
    struct hasher hasher = hasher_create();
    memset(digest, 0, DIGEST_SIZE);
    for (int64_t number = 0; number < engine->settings.database_count; number++) {
        add_database(&hasher, digest, &engine->databases[number]);
    }
    hasher_release(&hasher);
}

void digest_entry(const struct entry *entry, uint8_t digest[DIGEST_SIZE]) {
    memset(digest, 0, DIGEST_SIZE);
    if (entry != NULL) {
        struct hasher hasher = hasher_create();
        add_value(&hasher, digest, entry);
        hasher_release(&hasher);
    }
}
