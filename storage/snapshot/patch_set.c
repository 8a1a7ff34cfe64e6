#include "storage/snapshot/patch_set.h"

#include "engine/base/memory.h"
#include "storage/snapshot/patcher.h"
#include "storage/snapshot/record.h"

enum {
    SLOT_SIZE = 16
};

static struct slice dict_key(const void *patch) {
    return patch_key(patch);
}

static void free_patch(void *element) {
    struct patch *patch = element;
    memory_free(patch->commands);
    memory_free(patch->base_key);
    memory_free(patch);
}

void patch_set_init(struct patch_set *set, size_t database_count, const struct hash_seed *seed) {
    *set = (struct patch_set){database_count,
                              memory_allocate_zeroed(database_count, sizeof(struct patch_list)), 0};
    for (size_t number = 0; number < database_count; number++) {
        dict_init(&set->databases[number].by_key, dict_key, seed);
    }
}

void patch_set_release(struct patch_set *set) {
    for (size_t number = 0; number < set->database_count; number++) {
        dict_clear(&set->databases[number].by_key, free_patch);
        memory_free(set->databases[number].by_rank);
    }
    memory_free(set->databases);
    *set = (struct patch_set){0};
}

const struct patch *patch_set_find(const struct patch_set *set, int database, struct slice key) {
    return dict_find(&set->databases[database].by_key, key);
}

struct patch *patch_set_obtain(struct patch_set *set, int database, struct slice key) {
    struct dict *dict = &set->databases[database].by_key;
    uint64_t hash = dict_hash(dict, key);
    void **slot = dict_find_slot(dict, key, hash);
    if (slot != NULL) {
        return *slot;
    }
    struct patch *patch = memory_allocate(sizeof *patch + key.length);
    *patch = (struct patch){.commands = text_new(SLICE("")), .key_length = (uint32_t)key.length};
    memcpy(patch->key, key.data, key.length);
    dict_insert(dict, patch, hash);
    set->memory += memory_size_of(patch) + memory_size_of(patch->commands) + SLOT_SIZE;
    return patch;
}

void patch_set_add_command(struct patch_set *set, struct patch *patch, int64_t time,
                           struct slice command) {
    size_t length = patch->commands->length;
    set->memory -= memory_size_of(patch->commands);
    patch->commands = text_resize(patch->commands, length + PATCH_TIME_SIZE + command.length);
    set->memory += memory_size_of(patch->commands);
    patch_encode_command(time, command, patch->commands->bytes + length);
}

void patch_set_rename(struct patch_set *set, int database, struct slice from, struct slice to) {
    struct patch *source = patch_set_obtain(set, database, from);
    struct patch *target = patch_set_obtain(set, database, to);
    struct patch replaced = *target;
    *target = *source;
    target->key_length = replaced.key_length;
    target->base_key = source->base_key != NULL ? source->base_key : text_new(from);
    // The source keeps the replaced commands, unused, until the set is released.
    *source = (struct patch){replaced.commands, replaced.base_key, .is_gone = true,
                             .key_length = source->key_length};
}

void patch_set_seal(struct patch_set *set) {
    for (struct patch_list *list = set->databases; list < set->databases + set->database_count;
         list++) {
        size_t count = 0;
        struct dict_iterator iterator = dict_iterate(&list->by_key);
        list->by_rank =
            memory_resize_array(NULL, dict_count(&list->by_key) + 1, sizeof *list->by_rank);
        for (const struct patch *patch; (patch = dict_next(&iterator)) != NULL;) {
            uint64_t rank = reverse_bits(dict_hash(&list->by_key, patch_key(patch)));
            list->by_rank[count++] = (struct ranked){.rank = rank, .item = patch};
        }
        ranked_sort(list->by_rank, count);
    }
}
