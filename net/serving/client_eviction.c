#include "net/serving/client_eviction.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    LEAST_LIMIT = 128 * 1024 // so that a client can still correct the setting
};

struct candidate {
    struct client *client;
    size_t memory;
};

static int compare_largest_first(const void *left, const void *right) {
    size_t first = ((const struct candidate *)left)->memory;
    size_t second = ((const struct candidate *)right)->memory;
    return (first < second) - (first > second);
}

void client_eviction_enforce(struct clients *clients, const struct memory_settings *settings) {
    int64_t wanted = settings->client_limit >= 0 ? settings->client_limit
                                                 : settings->limit / 100 * -settings->client_limit;
    if (wanted == 0 || clients->count == 0) {
        return;
    }
    struct candidate *candidates = memory_resize_array(NULL, clients->count, sizeof *candidates);
    size_t limit = size_max((size_t)wanted, LEAST_LIMIT);
    size_t count = 0;
    size_t total = 0;
    LINK_EACH(link, &clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client->state != CLIENT_CLOSED && client->role == ROLE_CLIENT && !client->no_evict) {
            candidates[count++] = (struct candidate){client, client_memory(client)};
            total += client_memory(client);
        }
    }
    if (total > limit) {
        qsort(candidates, count, sizeof *candidates, compare_largest_first);
    }
    for (size_t index = 0; index < count && total > limit; index++) {
        total -= candidates[index].memory;
        clients->traffic->evictions++;
        client_drop(candidates[index].client, "all clients together passed maxmemory-clients");
    }
    memory_free(candidates);
}
