#include "net/gossip/step.h"

#include "engine/base/memory.h"
#include "net/gossip/describe.h"
#include "net/gossip/health.h"

enum {
    KEPT_CAPACITY = 64 * 1024
};

enum action_kind {
    ACTION_SEND,
    ACTION_DIAL,
    ACTION_CLOSE,
    ACTION_NOTIFY,
};

struct action {
    enum action_kind kind;
    struct gossip_link *link;
    size_t start; // in the outbox's bytes: of the message, or of all that the event points to
    size_t length;
    struct gossip_event event; // for dialing, only the address
};

static void queue(struct gossip *gossip, struct action action) {
    buffer_append(&gossip->outbox.actions, slice_of(&action, sizeof action));
}

struct parcel step_pack(struct gossip *gossip, const struct message *message) {
    size_t start = gossip->outbox.bytes.length;
    wire_encode(message, &gossip->outbox.bytes);
    return (struct parcel){message->type, start, gossip->outbox.bytes.length - start};
}

void step_send(struct gossip *gossip, struct gossip_link *link, struct parcel parcel) {
    if (link != NULL && !link->is_closed) {
        gossip->sent[parcel.type]++;
        queue(gossip,
              (struct action){ACTION_SEND, link, .start = parcel.start, .length = parcel.length});
    }
}

void step_dial(struct gossip *gossip, struct gossip_link *link,
               const struct node_address *address) {
    queue(gossip, (struct action){ACTION_DIAL, link, .event.address = *address});
}

void step_close(struct gossip *gossip, struct gossip_link *link) {
    if (link == NULL || link->is_closed) {
        return;
    }
    if (link->node != NULL) {
        *(link->is_accepted ? &link->node->accepted : &link->node->dialed) = NULL;
    }
    link->node = NULL;
    link->is_closed = true;
    queue(gossip, (struct action){.kind = ACTION_CLOSE, .link = link});
}

void step_notify(struct gossip *gossip, struct gossip_event event) {
    struct buffer *bytes = &gossip->outbox.bytes;
    queue(gossip, (struct action){ACTION_NOTIFY, .start = bytes->length, .event = event});
    buffer_append(bytes, event.channel);
    buffer_append(bytes, event.message);
    if (event.slots != NULL) {
        buffer_append(bytes, slice_of(event.slots, sizeof *event.slots));
    }
}

static void notify(const struct gossip_host *host, struct gossip_event event, const char *bytes) {
    struct slot_set slots;
    event.channel.data = bytes;
    event.message.data = bytes + event.channel.length;
    if (event.slots != NULL) {
        event.slots = memcpy(&slots, event.message.data + event.message.length, sizeof slots);
    }
    host->notify(host->context, &event);
}

static void perform(struct gossip *gossip, const struct action *action, const char *bytes) {
    const struct gossip_network *network = &gossip->network;
    switch (action->kind) {
    case ACTION_SEND:
        network->send(network->context, action->link, slice_of(bytes, action->length));
        break;
    case ACTION_DIAL:
        network->dial(network->context, action->link, &action->event.address);
        break;
    case ACTION_CLOSE:
        network->close(network->context, action->link);
        memory_free(action->link);
        break;
    case ACTION_NOTIFY:
        notify(&gossip->host, action->event, bytes);
        break;
    }
}

// A port may call back and so begin a step of its own. That one fills the other outbox, and leaves
// its delivery to the loop here, which keeps the order.
static void deliver(struct gossip *gossip) {
    gossip->is_delivering = true;
    while (gossip->outbox.actions.length > 0) {
        struct outbox full = gossip->outbox;
        gossip->outbox = gossip->spare_outbox;
        for (size_t at = 0; at < full.actions.length; at += sizeof(struct action)) {
            const struct action *action = (const void *)(full.actions.data + at);
            perform(gossip, action, buffer_slice(&full.bytes).data + action->start);
        }
        buffer_reset(&full.actions, KEPT_CAPACITY);
        buffer_reset(&full.bytes, KEPT_CAPACITY);
        gossip->spare_outbox = full;
    }
    buffer_reset(&gossip->outbox.bytes, KEPT_CAPACITY); // parcels that had nowhere to go
    gossip->is_delivering = false;
}

void step_begin(struct gossip *gossip) {
    gossip->facts = gossip->host.facts(gossip->host.context);
    if (gossip->start_time == 0) {
        gossip->start_time = gossip->facts.unix_time;
        gossip->clock_shift = gossip->facts.unix_time - gossip->facts.steady_time;
    }
    gossip->now = gossip->facts.steady_time + gossip->clock_shift;
}

void step_end(struct gossip *gossip) {
    if (gossip->is_unsaved || gossip->needs_review) {
        health_review(gossip);
    }
    if (gossip->routes_changed) {
        gossip->routes_changed = false;
        step_notify(gossip, (struct gossip_event){.kind = GOSSIP_ROUTES_CHANGED});
    }
    if (gossip->is_unsaved) {
        gossip->is_unsaved = false;
        gossip->scratch.length = 0;
        gossip_describe_saved(gossip, &gossip->scratch);
        gossip->disk.save(gossip->disk.context, buffer_slice(&gossip->scratch));
    }
    if (!gossip->is_delivering) {
        deliver(gossip);
    }
}

void step_release(struct gossip *gossip) {
    const struct buffer *actions = &gossip->outbox.actions;
    for (size_t at = 0; at < actions->length; at += sizeof(struct action)) {
        const struct action *action = (const void *)(actions->data + at);
        if (action->kind == ACTION_CLOSE) {
            perform(gossip, action, NULL);
        }
    }
    buffer_release(&gossip->outbox.actions);
    buffer_release(&gossip->outbox.bytes);
    buffer_release(&gossip->spare_outbox.actions);
    buffer_release(&gossip->spare_outbox.bytes);
    buffer_release(&gossip->scratch);
}
