#include "engine/encodings/quicklist_iterator.h"

// Stands for the one element of a plain node.
#define PLAIN_POSITION (LISTPACK_END + 1)

static void enter(struct quicklist_iterator *iterator, size_t offset) {
    iterator->content = quicklist_node_content(iterator->node, &iterator->scratch);
    iterator->position = iterator->node->plain
                             ? PLAIN_POSITION
                             : listpack_seek(listpack_view(iterator->content), offset);
}

void quicklist_iterator_init(struct quicklist_iterator *iterator, const struct quicklist *list,
                             size_t index, enum list_end towards) {
    *iterator = (struct quicklist_iterator){.position = LISTPACK_END, .towards = towards};
    if (index < list->length) {
        size_t offset = 0;
        iterator->node = quicklist_locate(list, index, &offset);
        enter(iterator, offset);
    }
}

void quicklist_iterator_init_lone(struct quicklist_iterator *iterator, const struct listpack *pack,
                                  size_t index, enum list_end towards) {
    *iterator = (struct quicklist_iterator){.content = listpack_bytes(pack),
                                            .position = listpack_seek(pack, index),
                                            .towards = towards};
}

void quicklist_iterator_release(struct quicklist_iterator *iterator) {
    buffer_release(&iterator->scratch);
}

bool quicklist_iterator_next(struct quicklist_iterator *iterator, struct slice *value) {
    bool forward = iterator->towards == LIST_TAIL;
    // A node is left only now, as the value before may have pointed into `scratch`.
    if (iterator->position == LISTPACK_END && iterator->node != NULL) {
        iterator->node = forward ? iterator->node->next : iterator->node->previous;
        if (iterator->node != NULL) {
            enter(iterator, forward ? 0 : iterator->node->count - 1);
        }
    }
    if (iterator->position == LISTPACK_END) {
        return false;
    }
    if (iterator->position == PLAIN_POSITION) {
        *value = iterator->content;
        iterator->position = LISTPACK_END;
        return true;
    }
    const struct listpack *pack = listpack_view(iterator->content);
    *value = listpack_get(pack, iterator->position, &iterator->digits);
    iterator->position = forward ? listpack_next(pack, iterator->position)
                                 : listpack_previous(pack, iterator->position);
    return true;
}
