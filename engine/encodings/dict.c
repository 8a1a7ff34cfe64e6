// A bucket is one cache line: seven element pointers, and for each the top byte of its hash, so a
// lookup rarely touches an element other than the one it wants. A bucket that overflows gives its
// last slot to a pointer to the next bucket. Chains have no holes.
#include "engine/encodings/dict.h"

#include "engine/base/memory.h"

enum {
    SLOTS = 7,
    LINK_SLOT = SLOTS - 1,
    FULL_LOAD = 6, // elements for each bucket at which the table doubles
    // A table shrinks by at most this factor at once. That bounds one step of a scan, and the load
    // that insertions can put on the small table before the move is over.
    SHRINK_FACTOR = 4,
    BUCKETS_PER_STEP = 2,
    EMPTY_BUCKETS_PER_BUCKET = 8,
    LONG_CHAIN = 16,
    RANDOM_ATTEMPTS = 256,
    LOOKAHEAD = 4, // buckets
    CACHED_COUNT = 4096,
};

struct dict_bucket {
    uint8_t used : 7;
    uint8_t chained : 1;
    uint8_t tags[SLOTS];
    void *slots[SLOTS];
};

static uint8_t tag_of(uint64_t hash) {
    return (uint8_t)(hash >> 56);
}

static struct dict_bucket *next_in_chain(const struct dict_bucket *bucket) {
    return bucket->chained ? bucket->slots[LINK_SLOT] : NULL;
}

static struct dict_bucket *home_in(const struct dict_table *table, uint64_t hash) {
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static bool is_resizing(const struct dict *dict) {
    return dict->previous.bucket_count > 0;
}

// An element is in `previous` until its bucket has moved, so a lookup reads only one table.
static struct dict_bucket *home_of(const struct dict *dict, uint64_t hash) {
    if (is_resizing(dict) && (hash & (dict->previous.bucket_count - 1)) >= dict->moved_buckets) {
        return home_in(&dict->previous, hash);
    }
    return home_in(&dict->current, hash);
}

// The buckets of both tables in one sequence, without those that have moved.
static size_t live_bucket_count(const struct dict *dict) {
    return dict->current.bucket_count + dict->previous.bucket_count - dict->moved_buckets;
}

static struct dict_bucket *live_bucket(const struct dict *dict, size_t index) {
    if (index < dict->current.bucket_count) {
        return &dict->current.buckets[index];
    }
    return &dict->previous.buckets[index - dict->current.bucket_count + dict->moved_buckets];
}

static void append_to_chain(struct dict *dict, struct dict_bucket *bucket, void *element,
                            uint8_t tag) {
    while (bucket->chained) {
        bucket = next_in_chain(bucket);
    }
    if (bucket->used == SLOTS) {
        struct dict_bucket *overflow = memory_allocate(sizeof *overflow);
        *overflow = (struct dict_bucket){
            .used = 1, .tags = {bucket->tags[LINK_SLOT]}, .slots = {bucket->slots[LINK_SLOT]}};
        bucket->slots[LINK_SLOT] = overflow;
        bucket->used = LINK_SLOT;
        bucket->chained = true;
        dict->overflow_buckets++;
        bucket = overflow;
    }
    bucket->tags[bucket->used] = tag;
    bucket->slots[bucket->used++] = element;
}

// Fills a slot with the last element of its chain, which starts at `home`.
static void close_hole(struct dict *dict, struct dict_bucket *home, struct dict_bucket *bucket,
                       unsigned slot) {
    struct dict_bucket *before_last = NULL;
    struct dict_bucket *last = home;
    while (last->chained) {
        before_last = last;
        last = next_in_chain(last);
    }
    last->used--;
    bucket->tags[slot] = last->tags[last->used];
    bucket->slots[slot] = last->slots[last->used];
    if (before_last != NULL && last->used == 1) {
        before_last->tags[LINK_SLOT] = last->tags[0];
        before_last->slots[LINK_SLOT] = last->slots[0];
        before_last->used = SLOTS;
        before_last->chained = false;
        memory_free(last);
        dict->overflow_buckets--;
    }
}

static void visit_chain(const struct dict_bucket *bucket, dict_visit_function *visit,
                        void *context) {
    for (; bucket != NULL; bucket = next_in_chain(bucket)) {
        for (unsigned slot = 0; slot < bucket->used; slot++) {
            visit(context, bucket->slots[slot]);
        }
    }
}

static void empty_chain(struct dict *dict, struct dict_bucket *home) {
    struct dict_bucket *overflow = next_in_chain(home);
    while (overflow != NULL) {
        struct dict_bucket *next = next_in_chain(overflow);
        memory_free(overflow);
        dict->overflow_buckets--;
        overflow = next;
    }
    if (home->used > 0) { // a store would bring an untouched page of a large table into memory
        home->used = 0;
        home->chained = false;
    }
}

static void prefetch_element(void *unused, void *element) {
    (void)unused;
    __builtin_prefetch(element);
}

// For a pass over all buckets. In a large table each element is a cache miss, so this asks for
// those of a later bucket.
static struct dict_bucket *enter_bucket(const struct dict *dict, size_t index) {
    if (dict->count >= CACHED_COUNT && index + LOOKAHEAD < live_bucket_count(dict)) {
        const struct dict_bucket *later = live_bucket(dict, index + LOOKAHEAD);
        for (int slot = 0; slot < later->used + later->chained; slot++) {
            __builtin_prefetch(later->slots[slot]);
        }
    }
    return live_bucket(dict, index);
}

static void move_element(void *context, void *element) {
    struct dict *dict = context;
    uint64_t hash = dict_hash(dict, dict->key_of(element));
    append_to_chain(dict, home_in(&dict->current, hash), element, tag_of(hash));
}

static void start_resize(struct dict *dict, size_t bucket_count) {
    dict->previous = dict->current;
    dict->current.buckets = memory_allocate_zeroed(bucket_count, sizeof(struct dict_bucket));
    dict->current.bucket_count = bucket_count;
}

static void resize_if_needed(struct dict *dict) {
    size_t buckets = dict->current.bucket_count;
    size_t wanted = size_max(dict->count, dict->reserved);
    if (is_resizing(dict)) {
        return;
    }
    if (dict->count > buckets * FULL_LOAD) {
        start_resize(dict, buckets * 2);
    } else if (buckets >= SHRINK_FACTOR && wanted * 2 * SHRINK_FACTOR < buckets * FULL_LOAD) {
        start_resize(dict, buckets / SHRINK_FACTOR);
    }
}

// The two buckets that the next one splits into are still empty. Were a fresh page read first, the
// kernel would map its page of zeros, and have to take that back from every processor.
static void touch_split_buckets(struct dict *dict) {
    size_t half = dict->previous.bucket_count;
    if (dict->current.bucket_count == 2 * half) {
        dict->current.buckets[dict->moved_buckets].tags[0] = 0;
        dict->current.buckets[dict->moved_buckets + half].tags[0] = 0;
    }
}

bool dict_rehash(struct dict *dict, size_t buckets) {
    resize_if_needed(dict);
    size_t budget = buckets * EMPTY_BUCKETS_PER_BUCKET;
    while (budget > 0 && dict->moved_buckets < dict->previous.bucket_count) {
        struct dict_bucket *bucket = enter_bucket(dict, dict->current.bucket_count);
        touch_split_buckets(dict);
        dict->moved_buckets++;
        budget -= size_min(budget, bucket->used > 0 ? EMPTY_BUCKETS_PER_BUCKET : 1);
        visit_chain(bucket, prefetch_element, NULL);
        visit_chain(bucket, move_element, dict);
        empty_chain(dict, bucket);
    }
    if (is_resizing(dict) && dict->moved_buckets == dict->previous.bucket_count) {
        memory_free(dict->previous.buckets);
        dict->previous = (struct dict_table){0};
        dict->moved_buckets = 0;
    }
    return is_resizing(dict);
}

void dict_reserve(struct dict *dict, size_t count) {
    dict->reserved = count;
    if (count <= dict->current.bucket_count * FULL_LOAD) {
        return;
    }
    while (dict_rehash(dict, dict->previous.bucket_count)) {
    }
    size_t bucket_count = 1;
    while (bucket_count * FULL_LOAD < count) {
        bucket_count *= 2;
    }
    start_resize(dict, bucket_count);
}

bool dict_fit(struct dict *dict) {
    size_t half = dict->current.bucket_count / 2;
    if (!is_resizing(dict) && half > 0 &&
        size_max(dict->count, dict->reserved) <= half * FULL_LOAD) {
        start_resize(dict, half);
    }
    return is_resizing(dict);
}

void dict_init(struct dict *dict, dict_key_function *key_of, const struct hash_seed *seed) {
    *dict = (struct dict){.key_of = key_of, .seed = *seed};
}

void dict_clear(struct dict *dict, void (*free_element)(void *element)) {
    if (free_element != NULL) {
        struct dict_iterator iterator = dict_iterate(dict);
        for (void *element; (element = dict_next(&iterator)) != NULL;) {
            free_element(element);
        }
    }
    for (size_t index = 0; dict->overflow_buckets > 0; index++) {
        empty_chain(dict, live_bucket(dict, index));
    }
    memory_free(dict->current.buckets);
    memory_free(dict->previous.buckets);
    *dict = (struct dict){.key_of = dict->key_of, .seed = dict->seed};
}

static struct dict_bucket *search(const struct dict *dict, struct slice key, uint64_t hash,
                                  unsigned *found_slot) {
    if (dict->count == 0) {
        return NULL;
    }
    uint8_t tag = tag_of(hash);
    for (struct dict_bucket *bucket = home_of(dict, hash); bucket != NULL;
         bucket = next_in_chain(bucket)) {
        for (unsigned slot = 0; slot < bucket->used; slot++) {
            if (bucket->tags[slot] == tag && slice_equal(dict->key_of(bucket->slots[slot]), key)) {
                *found_slot = slot;
                return bucket;
            }
        }
    }
    return NULL;
}

void **dict_find_slot(const struct dict *dict, struct slice key, uint64_t hash) {
    unsigned slot = 0;
    struct dict_bucket *bucket = search(dict, key, hash, &slot);
    return bucket != NULL ? &bucket->slots[slot] : NULL;
}

void *dict_find(const struct dict *dict, struct slice key) {
    void **slot = dict->count > 0 ? dict_find_slot(dict, key, dict_hash(dict, key)) : NULL;
    return slot != NULL ? *slot : NULL;
}

void dict_insert(struct dict *dict, void *element, uint64_t hash) {
    if (dict->current.bucket_count == 0) {
        start_resize(dict, 1);
    }
    append_to_chain(dict, home_of(dict, hash), element, tag_of(hash));
    if (++dict->count >= dict->reserved) {
        dict->reserved = 0;
    }
    dict_rehash(dict, BUCKETS_PER_STEP);
}

void *dict_remove(struct dict *dict, struct slice key, uint64_t hash) {
    unsigned slot = 0;
    struct dict_bucket *bucket = search(dict, key, hash, &slot);
    if (bucket == NULL) {
        return NULL;
    }
    void *element = bucket->slots[slot];
    close_hole(dict, home_of(dict, hash), bucket, slot);
    dict->count--;
    dict_rehash(dict, BUCKETS_PER_STEP);
    return element;
}

void dict_prefetch(const struct dict *dict, uint64_t hash) {
    if (dict->current.bucket_count > 0) {
        __builtin_prefetch(home_of(dict, hash));
    }
}

bool dict_prefetch_keys(const struct dict *dict, size_t count, const struct slice *keys) {
    if (dict->count < CACHED_COUNT) {
        return false;
    }
    uint64_t hashes[PREFETCH_BATCH];
    for (size_t index = 0; index < count; index++) {
        hashes[index] = dict_hash(dict, keys[index]);
        dict_prefetch(dict, hashes[index]);
    }
    for (size_t index = 0; index < count; index++) {
        const struct dict_bucket *bucket = home_of(dict, hashes[index]);
        __builtin_prefetch(next_in_chain(bucket));
        for (unsigned slot = 0; slot < bucket->used; slot++) {
            if (bucket->tags[slot] == tag_of(hashes[index])) {
                __builtin_prefetch(bucket->slots[slot]);
                __builtin_prefetch((const char *)bucket->slots[slot] + CACHE_LINE_SIZE);
            }
        }
    }
    return true;
}

struct dict_iterator dict_iterate(const struct dict *dict) {
    return (struct dict_iterator){.dict = dict};
}

void *dict_next(struct dict_iterator *iterator) {
    while (iterator->bucket == NULL || iterator->slot == iterator->bucket->used) {
        if (iterator->bucket != NULL && iterator->bucket->chained) {
            iterator->bucket = next_in_chain(iterator->bucket);
        } else if (iterator->next_index < live_bucket_count(iterator->dict)) {
            iterator->bucket = enter_bucket(iterator->dict, iterator->next_index++);
        } else {
            return NULL;
        }
        iterator->slot = 0;
    }
    return iterator->bucket->slots[iterator->slot++];
}

// The cursor counts with its bits reversed, highest bit of the mask first. Bucket i of a table
// becomes the buckets i and i + size of the next larger one, and in this order those are
// neighbours. So the buckets already visited are the same set of hashes at every size.
static uint64_t advance_cursor(uint64_t cursor, size_t bucket_count) {
    cursor &= bucket_count - 1;
    for (uint64_t bit = bucket_count / 2; bit > 0; bit /= 2) {
        cursor ^= bit;
        if ((cursor & bit) != 0) {
            break;
        }
    }
    return cursor;
}

uint64_t dict_scan(const struct dict *dict, uint64_t cursor, dict_visit_function *visit,
                   void *context) {
    if (dict->count == 0) {
        return 0;
    }
    const struct dict_table *small = &dict->current;
    if (is_resizing(dict)) {
        const struct dict_table *large = &dict->previous;
        if (large->bucket_count < small->bucket_count) {
            large = &dict->current;
            small = &dict->previous;
        }
        for (size_t index = cursor & (small->bucket_count - 1); index < large->bucket_count;
             index += small->bucket_count) {
            visit_chain(&large->buckets[index], visit, context);
        }
    }
    visit_chain(home_in(small, cursor), visit, context);
    return advance_cursor(cursor, small->bucket_count);
}

struct part_visit {
    const struct dict *dict;
    uint64_t mask;
    uint64_t part;
    dict_visit_function *visit;
    void *context;
};

static void visit_if_in_part(void *context, void *element) {
    const struct part_visit *part = context;
    if ((dict_hash(part->dict, part->dict->key_of(element)) & part->mask) == part->part) {
        part->visit(part->context, element);
    }
}

uint64_t dict_scan_part(const struct dict *dict, uint64_t part_count, uint64_t cursor,
                        dict_visit_function *visit, void *context) {
    struct part_visit part = {dict, part_count - 1, cursor & (part_count - 1), visit, context};
    const struct dict_table *tables[] = {&dict->previous, &dict->current};
    for (size_t number = 0; number < COUNT_OF(tables); number++) {
        const struct dict_table *table = tables[number];
        for (size_t index = part.part & (table->bucket_count - 1); index < table->bucket_count;
             index += part_count) {
            visit_chain(&table->buckets[index], visit_if_in_part, &part);
        }
    }
    return advance_cursor(cursor, part_count);
}

static size_t chain_length(const struct dict_bucket *bucket) {
    size_t length = 0;
    for (; bucket != NULL; bucket = next_in_chain(bucket)) {
        length += bucket->used;
    }
    return length;
}

static void *chain_element(const struct dict_bucket *bucket, size_t position) {
    while (position >= bucket->used) {
        position -= bucket->used;
        bucket = next_in_chain(bucket);
    }
    return bucket->slots[position];
}

void *dict_random(const struct dict *dict, struct random *random) {
    if (dict->count == 0) {
        return NULL;
    }
    // Drawing a position as well as a bucket, and retrying where it is empty, keeps the odds of an
    // element independent of how many share its bucket.
    size_t buckets = live_bucket_count(dict);
    size_t index = 0;
    for (int attempt = 0; attempt < RANDOM_ATTEMPTS; attempt++) {
        index = random_below(random, buckets);
        size_t length = chain_length(live_bucket(dict, index));
        size_t position = random_below(random, size_max(length, LONG_CHAIN));
        if (position < length) {
            return chain_element(live_bucket(dict, index), position);
        }
    }
    while (live_bucket(dict, index)->used == 0) {
        index = (index + 1) % buckets;
    }
    const struct dict_bucket *bucket = live_bucket(dict, index);
    return bucket->slots[random_below(random, bucket->used)];
}

size_t dict_memory(const struct dict *dict) {
    size_t buckets =
        dict->current.bucket_count + dict->previous.bucket_count + dict->overflow_buckets;
    return buckets * sizeof(struct dict_bucket);
}
