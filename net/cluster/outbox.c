#include "net/cluster/outbox.h"

#include "engine/base/buffer.h"
#include "engine/base/memory.h"

struct letter {
    struct link in_outbox;
    uint64_t lsn;
    bool is_shard;
    size_t channel_length;
    struct buffer bytes; // the channel, then the message
};

#define LETTER_AT(link) LINK_OWNER(link, struct letter, in_outbox)

static size_t size_of(const struct letter *letter) {
    return sizeof *letter + letter->bytes.capacity;
}

static void discard(struct outbox *outbox, struct letter *letter) {
    outbox->bytes -= size_of(letter);
    buffer_release(&letter->bytes);
    memory_free(letter);
}

void outbox_init(struct outbox *outbox) {
    link_init(&outbox->unsealed);
    link_init(&outbox->sealed);
    outbox->bytes = 0;
}

void outbox_release(struct outbox *outbox) {
    link_move_all(&outbox->sealed, &outbox->unsealed);
    for (struct link *link; (link = link_pop(&outbox->sealed)) != NULL;) {
        discard(outbox, LETTER_AT(link));
    }
}

void outbox_add(struct outbox *outbox, struct slice channel, struct slice message, bool is_shard) {
    struct letter *letter = memory_allocate(sizeof *letter);
    *letter = (struct letter){.is_shard = is_shard, .channel_length = channel.length};
    buffer_reserve(&letter->bytes, channel.length + message.length + 1);
    buffer_append(&letter->bytes, channel);
    buffer_append(&letter->bytes, message);
    link_append(&outbox->unsealed, &letter->in_outbox);
    outbox->bytes += size_of(letter);
}

void outbox_seal(struct outbox *outbox, uint64_t lsn) {
    LINK_EACH(link, &outbox->unsealed) {
        LETTER_AT(link)->lsn = lsn;
    }
    link_move_all(&outbox->sealed, &outbox->unsealed);
}

void outbox_send(struct outbox *outbox, struct gossip *gossip, uint64_t released_lsn) {
    while (!link_is_empty(&outbox->sealed) && LETTER_AT(outbox->sealed.next)->lsn <= released_lsn) {
        struct letter *letter = LETTER_AT(link_pop(&outbox->sealed));
        struct slice bytes = buffer_slice(&letter->bytes);
        gossip_publish(gossip, slice_of(bytes.data, letter->channel_length),
                       slice_skip(bytes, letter->channel_length), letter->is_shard);
        discard(outbox, letter);
    }
}
