// Circular lists through a link inside each member. A list is a link that stands for its ends.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// Zeroed, a member's link is on no list. A list needs link_init.
struct link {
    struct link *next;
    struct link *previous;
};

#define LINK_OWNER(link, type, field) ((type *)(void *)((char *)(link)-offsetof(type, field)))

// The body may remove the member at `link`, but no other.
#define LINK_EACH(link, list)                                                                      \
    for (struct link * (link) = (list)->next, *following = (link)->next; (link) != (list);         \
         (link) = following, following = (link)->next)

static inline void link_init(struct link *list) {
    *list = (struct link){list, list};
}

static inline bool link_is_empty(const struct link *list) {
    return list->next == list;
}

static inline bool link_is_listed(const struct link *link) {
    return link->next != NULL;
}

// Does nothing if it is on no list.
static inline void link_remove(struct link *link) {
    if (link_is_listed(link)) {
        link->previous->next = link->next;
        link->next->previous = link->previous;
        *link = (struct link){0};
    }
}

// Takes it off the list that it was on.
static inline void link_append(struct link *list, struct link *link) {
    link_remove(link);
    *link = (struct link){list, list->previous};
    list->previous->next = link;
    list->previous = link;
}

// The same, at the front.
static inline void link_prepend(struct link *list, struct link *link) {
    link_remove(link);
    link_append(list->next, link);
}

// Removes and returns the first, or NULL.
static inline struct link *link_pop(struct link *list) {
    struct link *first = list->next;
    if (first == list) {
        return NULL;
    }
    link_remove(first);
    return first;
}

// Moves all members of `from` to the end of `list`.
static inline void link_move_all(struct link *list, struct link *from) {
    if (!link_is_empty(from)) {
        from->next->previous = list->previous;
        from->previous->next = list;
        list->previous->next = from->next;
        list->previous = from->previous;
        link_init(from);
    }
}
