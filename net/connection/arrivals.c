#include "net/connection/arrivals.h"

#include <stdlib.h>

enum {
    // libev takes this many events from the kernel at first, and twice as many after a full poll.
    SMALLEST_FULL_POLL = 64,
    // So that a stream of new connections cannot hold up the old ones.
    MAX_EXTRA_POLLS = 6,
    KEPT_RANKS_SIZE = 64 * 1024,
};

struct rank {
    int64_t time;
    size_t place; // in the poll
    struct arrival *arrival;
};

void arrivals_init(struct arrivals *arrivals) {
    *arrivals = (struct arrivals){0};
    link_init(&arrivals->polled);
    link_init(&arrivals->unread);
    link_init(&arrivals->sorted);
}

void arrivals_release(struct arrivals *arrivals) {
    buffer_release(&arrivals->ranks);
}

void arrivals_welcome(struct arrivals *arrivals, struct arrival *arrival) {
    *arrival = (struct arrival){.turn = arrivals->turn};
    arrivals->has_new_connection = true;
}

void arrivals_note(struct arrivals *arrivals, struct arrival *arrival) {
    if (!link_is_listed(&arrival->link)) {
        arrival->is_in_place = arrival->turn + 1 < arrivals->turn;
        arrival->turn = arrivals->turn;
        arrival->time = 0;
        // libev runs the callbacks of a poll from the last to the first.
        link_prepend(&arrivals->polled, &arrival->link);
        arrivals->polled_count++;
    }
}

bool arrivals_are_complete(struct arrivals *arrivals) {
    bool may_lack_some =
        arrivals->has_new_connection ||
        (arrivals->extra_polls > 0 && arrivals->polled_count >= SMALLEST_FULL_POLL);
    link_move_all(&arrivals->unread, &arrivals->polled);
    arrivals->polled_count = 0;
    arrivals->has_new_connection = false;
    if (may_lack_some && arrivals->extra_polls < MAX_EXTRA_POLLS) {
        // Only the polls that somebody waits for use up the limit.
        arrivals->extra_polls += arrivals->extra_polls == 0 || !link_is_empty(&arrivals->unread);
        return false;
    }
    arrivals->extra_polls = 0;
    arrivals->turn++;
    return true;
}

// One without a time overtakes nobody.
static size_t list_ranks(struct arrivals *arrivals) {
    size_t count = 0;
    int64_t latest = 0;
    LINK_EACH(link, &arrivals->unread) {
        struct arrival *arrival = LINK_OWNER(link, struct arrival, link);
        latest = arrival->time > latest ? arrival->time : latest;
        struct rank rank = {arrival->time != 0 ? arrival->time : latest, count++, arrival};
        memcpy(buffer_extend(&arrivals->ranks, sizeof rank), &rank, sizeof rank);
    }
    return count;
}

// Input that is in place began to arrive before all such input behind it. Returns whether the ranks
// are in order already.
static bool backdate(struct rank *ranks, size_t count) {
    int64_t earliest = INT64_MAX;
    bool is_sorted = true;
    for (size_t index = count; index-- > 0;) {
        struct rank *rank = &ranks[index];
        if (rank->arrival->is_in_place || rank->arrival->time == 0) {
            rank->time = rank->time < earliest ? rank->time : earliest;
        }
        if (rank->arrival->is_in_place && rank->arrival->time != 0) {
            earliest = rank->time;
        }
        is_sorted &= index + 1 == count || rank->time <= rank[1].time;
    }
    return is_sorted;
}

static int compare_ranks(const void *left, const void *right) {
    const struct rank *first = left;
    const struct rank *second = right;
    if (first->time != second->time) {
        return first->time < second->time ? -1 : 1;
    }
    return (first->place > second->place) - (first->place < second->place);
}

void arrivals_sort(struct arrivals *arrivals) {
    size_t count = list_ranks(arrivals);
    struct rank *ranks = (struct rank *)(void *)arrivals->ranks.data;
    if (!backdate(ranks, count)) {
        qsort(ranks, count, sizeof *ranks, compare_ranks);
        for (size_t index = 0; index < count; index++) {
            link_append(&arrivals->sorted, &ranks[index].arrival->link);
        }
    }
    link_move_all(&arrivals->sorted, &arrivals->unread);
    buffer_reset(&arrivals->ranks, KEPT_RANKS_SIZE);
}
