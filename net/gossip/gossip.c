#include "net/gossip/gossip.h"

#include "engine/base/memory.h"
#include "net/gossip/health.h"
#include "net/gossip/names.h"
#include "net/gossip/node_table.h"
#include "net/gossip/nodes_reader.h"
#include "net/gossip/sending.h"
#include "net/gossip/step.h"

// Far beyond any use, and small enough for sums and multiples of it.
#define LONGEST_TIMEOUT (INT64_C(1) << 39)

static void apply_settings(struct gossip *gossip, const struct gossip_settings *settings) {
    struct gossip_node *myself = gossip->myself;
    struct node_address address = settings->announced;
    if (address.ip[0] == '\0' && gossip->settings.announced.ip[0] == '\0') {
        memcpy(address.ip, myself->address.ip, sizeof address.ip); // as it was learnt
    }
    gossip->is_unsaved |= !names_same_address(&myself->address, &address);
    myself->address = address;
    node_table_set_hostname(gossip, myself, settings->hostname);
    node_table_change_flags(gossip, myself, settings->replica_no_failover ? NODE_NO_FAILOVER : 0,
                            NODE_NO_FAILOVER);
    gossip->settings = *settings;
    if (settings->node_timeout > LONGEST_TIMEOUT) {
        gossip->settings.node_timeout = LONGEST_TIMEOUT;
    }
    gossip->needs_review = true;
}

// A name that nodes.conf could not hold would stop the next start.
static struct gossip_settings with_sound_names(const struct gossip *gossip,
                                               const struct gossip_settings *given) {
    struct gossip_settings settings = *given;
    if (!names_take_ip(settings.announced.ip, slice_of_text(given->announced.ip))) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "cluster-announce-ip is no address, and is not used");
        settings.announced.ip[0] = '\0';
    }
    if (!names_take_hostname(settings.hostname, slice_of_text(given->hostname))) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "cluster-announce-hostname is no name, and is not used");
        settings.hostname[0] = '\0';
    }
    return settings;
}

struct gossip *gossip_create(const struct gossip_setup *setup, struct error *error) {
    struct gossip *gossip = memory_allocate_zeroed(1, sizeof *gossip);
    gossip->host = setup->host;
    gossip->network = setup->network;
    gossip->disk = setup->disk;
    gossip->random.state = setup->seed;
    step_begin(gossip);
    if (setup->saved.length == 0) {
        gossip->myself = node_table_add(gossip, NULL, NODE_MYSELF | NODE_PRIMARY);
    } else if (!nodes_reader_load(gossip, setup->saved, error)) {
        gossip_destroy(gossip);
        return NULL;
    }
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This is %scluster node %s",
               setup->saved.length == 0 ? "the new " : "", gossip->myself->id);
    struct gossip_settings settings = with_sound_names(gossip, &setup->settings);
    apply_settings(gossip, &settings);
    gossip->health.is_starting = true;
    health_review(gossip);
    gossip->routes_changed = false;
    step_end(gossip);
    return gossip;
}

void gossip_destroy(struct gossip *gossip) {
    node_table_release(gossip);
    step_release(gossip);
    memory_free(gossip);
}

void gossip_configure(struct gossip *gossip, const struct gossip_settings *settings) {
    step_begin(gossip);
    struct gossip_settings sound = with_sound_names(gossip, settings);
    apply_settings(gossip, &sound);
    step_end(gossip);
}

void gossip_publish(struct gossip *gossip, struct slice channel, struct slice message,
                    bool is_shard) {
    const struct gossip_node *shard = is_shard ? node_shard(gossip->myself) : NULL;
    if (gossip->node_count == 1 || (shard != NULL && shard->replica_count == 0)) {
        return;
    }
    if (!wire_can_publish(channel, message)) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "A published message is too long for the cluster bus");
        return;
    }
    struct message publication;
    step_begin(gossip);
    sending_compose(gossip, is_shard ? MESSAGE_SHARD_PUBLISH : MESSAGE_PUBLISH, &publication);
    publication.channel = channel;
    publication.payload = message;
    sending_broadcast(gossip, shard, &publication);
    step_end(gossip);
}

const struct slot_set *gossip_doomed_slots(const struct gossip *gossip) {
    return &gossip->doomed_slots;
}

void gossip_note_emptied(struct gossip *gossip, unsigned slot) {
    slot_set_remove(&gossip->doomed_slots, slot);
}

const struct gossip_node *gossip_myself(const struct gossip *gossip) {
    return gossip->myself;
}

size_t gossip_node_count(const struct gossip *gossip) {
    return gossip->node_count;
}

const struct gossip_node *gossip_node_at(const struct gossip *gossip, size_t index) {
    return gossip->nodes[index];
}

const struct gossip_node *gossip_find(const struct gossip *gossip, struct slice id) {
    return node_table_find(gossip, id);
}

const struct gossip_node *gossip_owner(const struct gossip *gossip, unsigned slot) {
    return gossip->owners[slot];
}

const struct gossip_node *gossip_migrating_to(const struct gossip *gossip, unsigned slot) {
    return gossip->migrating_to[slot];
}

const struct gossip_node *gossip_importing_from(const struct gossip *gossip, unsigned slot) {
    return gossip->importing_from[slot];
}

bool gossip_is_importing(const struct gossip *gossip) {
    SLOT_SET_EACH(slot, &gossip->open_slots) {
        if (gossip->importing_from[slot] != NULL) {
            return true;
        }
    }
    return false;
}

bool gossip_is_up(const struct gossip *gossip) {
    return gossip->health.is_up;
}

bool gossip_is_starting(const struct gossip *gossip) {
    return gossip->health.is_starting;
}

int64_t gossip_unix_time(const struct gossip *gossip, int64_t time) {
    return time != 0 ? gossip->facts.unix_time - gossip_since(gossip, time) : 0;
}
