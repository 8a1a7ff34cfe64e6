#include "storage/snapshot/view_private.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_parser.h"
#include "engine/codec/rdb_value.h"
#include "engine/codec/rdb_visitor.h"

enum {
    // A checkpoint folds a value up to this size itself, and leaves a larger one to a merge.
    QUICK_FOLD_SIZE = 1024 * 1024
};

static struct snapshot_view *open_on(struct snapshot *snapshot, struct manifest manifest,
                                     uint64_t whole_merges) {
    struct snapshot_view *view = memory_allocate(sizeof *view);
    struct run_size size = runs_measure(manifest.runs, manifest.run_count);
    *view = (struct snapshot_view){
        .snapshot = snapshot,
        .manifest = manifest,
        .whole_merges = whole_merges,
        .unseen_keys = snapshot_meta_key_count(&manifest.meta),
        .unseen_bytes = size.raw_bytes + size.blob_raw_bytes,
    };
    snapshot->view_count++;
    chain_reader_init(&view->chain, manifest.runs, manifest.run_count, &snapshot->folding);
    return view;
}

struct snapshot_view *snapshot_view_open(struct snapshot *snapshot) {
    monitor_enter(&snapshot->monitor);
    struct manifest manifest = manifest_copy(&snapshot->manifest);
    uint64_t whole_merges = snapshot->whole_merges;
    monitor_leave(&snapshot->monitor);
    return open_on(snapshot, manifest, whole_merges);
}

struct snapshot_view *snapshot_view_clone(const struct snapshot_view *view) {
    struct snapshot_view *clone =
        open_on(view->snapshot, manifest_copy(&view->manifest), view->whole_merges);
    clone->patches = view->patches;
    return clone;
}

void snapshot_view_close(struct snapshot_view *view) {
    if (view == NULL) {
        return;
    }
    overlay_close(&view->listing);
    chain_reader_release(&view->chain);
    manifest_release(&view->manifest);
    view->snapshot->view_count--;
    memory_free(view);
}

const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view) {
    return &view->manifest.meta;
}

void snapshot_view_add_patches(struct snapshot_view *view, const struct patch_set *patches) {
    view->patches = patches;
}

enum value_type view_value_type(uint8_t rdb_type) {
    static const enum value_type types[] = {
        [RDB_CONTENT_STRING] = VALUE_STRING, [RDB_CONTENT_LIST] = VALUE_LIST,
        [RDB_CONTENT_SET] = VALUE_SET,       [RDB_CONTENT_ZSET] = VALUE_ZSET,
        [RDB_CONTENT_HASH] = VALUE_HASH,     [RDB_CONTENT_STREAM] = VALUE_STREAM,
        [RDB_CONTENT_MODULE] = VALUE_BLOOM,
    };
    // Decoding will refuse a type that is unknown.
    enum rdb_content content = rdb_type_content(RDB_FLAVOUR_REDIS, rdb_type);
    return content < sizeof types / sizeof *types ? types[content] : VALUE_STRING;
}

static const struct patch *find_patch(const struct snapshot_view *view, int database,
                                      struct slice key) {
    return view->patches != NULL ? patch_set_find(view->patches, database, key) : NULL;
}

// Finds the stored records on which the key builds. `patch` is its patch, or NULL.
static bool find_chain(struct snapshot_view *view, int database, struct slice key,
                       const struct patch *patch, struct error *error) {
    const struct snapshot_meta *meta = &view->manifest.meta;
    struct slice name = patch != NULL ? patch_base_key(patch) : key;
    struct place place = {meta->databases[database].table, rank_of(&meta->seed, name)};
    chain_reader_shrink(&view->chain);
    return chain_find(&view->chain, place, name, error) || snapshot_blame(view->snapshot, error);
}

static bool apply_patch(struct snapshot_view *view, const struct patch *patch,
                        const struct encoding_rules *rules, struct entry **entry,
                        struct error *error) {
    struct slice key = patch_key(patch);
    if (!patcher_apply(&view->chain.patcher, rules, key, text_slice(patch->commands), entry,
                       error)) {
        entry_free(*entry);
        *entry = NULL;
        return error_prefix(error, "the log's commands for key %s", slice_quote(key).text);
    }
    if (*entry != NULL && patch->sets_expiry) {
        *entry = entry_rebuild(*entry, key, patch->expiry);
    }
    return true;
}

bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error) {
    const struct patch *patch = find_patch(view, database, key);
    *entry = NULL;
    if (patch != NULL && patch->is_gone) {
        return true;
    }
    bool ok = find_chain(view, database, key, patch, error) &&
              (chain_decode(&view->chain, key, rules, entry, error) ||
               snapshot_blame(view->snapshot, error)) &&
              (patch == NULL || apply_patch(view, patch, rules, entry, error));
    chain_reader_shrink(&view->chain);
    return ok;
}

bool snapshot_view_decode(struct snapshot_view *view, const struct snapshot_item *item,
                          const struct encoding_rules *rules, struct entry **entry,
                          struct error *error) {
    if (!item->has_payload) {
        return snapshot_view_fetch(view, item->database, item->key, rules, entry, error);
    }
    *entry = rdb_value_decode(item->type, item->payload, item->key, item->expiry, rules, error);
    if (*entry == NULL) {
        error_prefix(error, "%s: key %s", shelf_directory(view->snapshot->shelf),
                     slice_quote(item->key).text);
        return snapshot_blame(view->snapshot, error);
    }
    return true;
}

static uint64_t chain_size(const struct snapshot_view *view, const struct patch *patch) {
    return view->chain.value_bytes + view->chain.patch_bytes +
           (patch != NULL ? patch->commands->length : 0);
}

bool snapshot_view_measure(struct snapshot_view *view, int database, struct slice key,
                           uint64_t *size, struct error *error) {
    const struct patch *patch = find_patch(view, database, key);
    bool ok = find_chain(view, database, key, patch, error);
    *size = ok && (patch == NULL || !patch->is_gone) ? chain_size(view, patch) : 0;
    return ok;
}

static int64_t expiry_after(const struct chain_reader *chain, const struct patch *patch) {
    if (patch->sets_expiry) {
        return patch->expiry;
    }
    return chain->length > 0 ? chain->links[0].record.expiry : NO_EXPIRY;
}

bool view_describe_patched(struct snapshot_view *view, int database, const struct patch *patch,
                           struct snapshot_item *item, struct error *error) {
    const struct chain_reader *chain = &view->chain;
    if (!find_chain(view, database, patch_key(patch), patch, error)) {
        return false;
    }
    *item = (struct snapshot_item){
        .database = database,
        .key = patch_key(patch),
        .hash = siphash(&view->manifest.meta.seed, patch_key(patch)),
        .expiry = expiry_after(chain, patch),
        .value_type = chain->length > 0 ? view_value_type(chain->links[0].record.type)
                                        : (enum value_type)patch->type,
        .size = chain_size(view, patch),
    };
    return true;
}

// A key that has been renamed needs all its records under the new name. A blob is not copied.
bool snapshot_view_record_patch(struct snapshot_view *view, int database, const struct patch *patch,
                                uint64_t large_size, struct record *record,
                                enum patch_outcome *outcome, struct error *error) {
    struct chain_reader *chain = &view->chain;
    struct slice commands = text_slice(patch->commands);
    *outcome = PATCH_MUST_BE_FOLDED;
    if (!find_chain(view, database, patch_key(patch), patch, error)) {
        return false;
    }
    bool is_long = chain_is_worth_folding(chain->value_bytes, chain->patch_bytes + commands.length);
    if (chain->length == 0 || chain->value_bytes < large_size ||
        (is_long && chain->value_bytes <= QUICK_FOLD_SIZE)) {
        return true;
    }
    *record = (struct record){
        .kind = RECORD_PATCH, .type = chain->links[0].record.type, .commands = commands};
    if (patch->base_key != NULL && !chain_join(chain, chain->run_count, commands, record, error)) {
        return snapshot_blame(view->snapshot, error);
    }
    record->key = patch_key(patch);
    record->expiry = expiry_after(chain, patch);
    *outcome = is_long ? PATCH_WANTS_A_MERGE : PATCH_IS_RECORDED;
    return true;
}
