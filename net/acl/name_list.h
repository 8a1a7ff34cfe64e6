// A short list of texts without NUL bytes, in one buffer, so that it is copied and freed as one.
#pragma once

#include "engine/base/buffer.h"

#define NAME_LIST_EACH(name, list)                                                                 \
    for (const char *(name) = (list)->data;                                                        \
         (list)->length > 0 && (name) < (list)->data + (list)->length; (name) += strlen(name) + 1)

static inline void name_list_add(struct buffer *list, struct slice name) {
    buffer_append(list, name);
    buffer_append_byte(list, 0);
}

// NULL if it is not there. `skipped` bytes at the start of each member are not compared.
static inline char *name_list_find(const struct buffer *list, size_t skipped, struct slice name) {
    NAME_LIST_EACH(member, list) {
        if (slice_equal(slice_of_text(member + skipped), name)) {
            return (char *)member;
        }
    }
    return NULL;
}

// `member` points into the list, or is NULL.
static inline void name_list_remove(struct buffer *list, char *member) {
    if (member != NULL) {
        size_t size = strlen(member) + 1;
        list->length -= size;
        memmove(member, member + size, list->length - (size_t)(member - list->data));
    }
}
