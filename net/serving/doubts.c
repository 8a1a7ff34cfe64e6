#include "net/serving/doubts.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "storage/folder/moving_note.h"

static void add_noted(void *doubts, struct slice key) {
    doubts_add(doubts, key);
}

void doubts_init(struct doubts *doubts, const char *directory, const struct hash_seed *seed,
                 const struct logger *logger) {
    struct error error;
    doubts->directory = directory;
    dict_init(&doubts->names, text_dict_key, seed);
    if (directory != NULL && !moving_note_read(directory, add_noted, doubts, &error)) {
        logger_printf(logger, LEVEL_WARNING,
                      "%s. If a slot was being moved, run `redis-cli --cluster fix` soon",
                      error.message);
    }
}

void doubts_release(struct doubts *doubts) {
    dict_clear(&doubts->names, memory_free);
}

void doubts_add(struct doubts *doubts, struct slice key) {
    if (!doubts_have(doubts, key)) {
        dict_insert(&doubts->names, text_new(key), dict_hash(&doubts->names, key));
    }
}

void doubts_remove(struct doubts *doubts, struct slice key) {
    memory_free(dict_remove(&doubts->names, key, dict_hash(&doubts->names, key)));
}

static struct argument_list list_names(const struct doubts *doubts) {
    struct argument_list names = {0};
    struct dict_iterator iterator = dict_iterate(&doubts->names);
    for (const struct text *name; (name = dict_next(&iterator)) != NULL;) {
        argument_list_add(&names, text_slice(name));
    }
    return names;
}

void doubts_prune(struct doubts *doubts, bool (*is_settled)(void *context, struct slice key),
                  void *context) {
    struct argument_list names = list_names(doubts);
    for (size_t index = 0; index < names.count; index++) {
        if (is_settled(context, names.items[index])) {
            doubts_remove(doubts, names.items[index]);
        }
    }
    argument_list_release(&names);
}

void doubts_prepare_note(const struct doubts *doubts, const struct argument_list *leaving,
                         struct buffer *note) {
    struct argument_list names = list_names(doubts);
    for (size_t index = 0; index < leaving->count; index++) {
        argument_list_add(&names, leaving->items[index]);
    }
    moving_note_encode(names.count, names.items, note);
    argument_list_release(&names);
}

bool doubts_write_note(const struct doubts *doubts, struct slice note, struct error *error) {
    return doubts->directory == NULL || moving_note_write(doubts->directory, note, error);
}
