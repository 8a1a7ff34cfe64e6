// A message is a header and a body. Integers are big-endian, and texts are padded with NULs.
//
//   PING, PONG, MEET   rumors, then extensions
//   FAIL               id (40)
//   UPDATE             epoch (8), id (40), slots (2048)
//   PUBLISH, its twin  channel's length (4), payload's length (4), channel, payload
//   MODULE             module (8), payload's length (4), subtype (1), payload
//
// An extension is its whole length (4; a multiple of 8), its type (2), zeros (2) and its data. A
// message must be exactly as long as its parts say.
#include "net/gossip/wire.h"

#include "engine/base/byte_order.h"
#include "net/gossip/names.h"

#define SIGNATURE "RCmb"

enum {
    VERSION = 1,

    AT_LENGTH = 4,
    AT_VERSION = 8,
    AT_PORT = 10,
    AT_TYPE = 12,
    AT_RUMOR_COUNT = 14,
    AT_CURRENT_EPOCH = 16,
    AT_CONFIG_EPOCH = 24,
    AT_OFFSET = 32,
    AT_SENDER = 40,
    AT_SLOTS = 80,
    AT_PRIMARY = 2128,
    AT_IP = 2168,
    AT_EXTENSION_COUNT = 2214,
    AT_PLAIN_PORT = 2246,
    AT_BUS_PORT = 2248,
    AT_FLAGS = 2250,
    AT_IS_DOWN = 2252,
    AT_MARKS = 2253,

    MARK_PAUSED = 1,
    MARK_FORCED = 2,
    MARK_EXTENSIONS = 4,

    RUMOR_AT_PING = 40,
    RUMOR_AT_PONG = 44,
    RUMOR_AT_IP = 48,
    RUMOR_AT_PORT = 94,
    RUMOR_AT_BUS_PORT = 96,
    RUMOR_AT_FLAGS = 98,
    RUMOR_AT_PLAIN_PORT = 100,
    RUMOR_SIZE = 104,

    EXTENSION_HEAD_SIZE = 8,
    EXTENSION_ALIGNMENT = 8,
    EXTENSION_HOSTNAME = 0,

    UPDATE_SIZE = 8 + NODE_ID_LENGTH + SLOT_SET_BYTES,
    PUBLISH_HEAD_SIZE = 8,
    MODULE_HEAD_SIZE = 13,
};

size_t wire_measure(const char *prefix) {
    size_t length = load_big(prefix + AT_LENGTH, 4);
    return memcmp(prefix, SIGNATURE, AT_LENGTH) == 0 && length >= WIRE_HEADER_SIZE ? length : 0;
}

struct slice wire_sender(const char *header) {
    return slice_of(header + AT_SENDER, NODE_ID_LENGTH);
}

static bool read_id(char *id, const char *field) {
    return names_take_id(id, slice_of(field, NODE_ID_LENGTH));
}

static bool read_ip(char *ip, const char *field) {
    return names_take_ip(ip, slice_of(field, strnlen(field, NODE_IP_SIZE)));
}

static void read_slots(struct slot_set *slots, const char *field) {
    memcpy(slots->words, field, SLOT_SET_BYTES);
    for (size_t word = 0; word < SLOT_SET_WORDS; word++) {
        slots->words[word] = le64toh(slots->words[word]);
    }
}

static bool read_header(const char *header, struct message *message) {
    static const char no_primary[NODE_ID_LENGTH];
    message->address.port = (uint16_t)load_big(header + AT_PORT, 2);
    message->address.plain_port = (uint16_t)load_big(header + AT_PLAIN_PORT, 2);
    message->address.bus_port = (uint16_t)load_big(header + AT_BUS_PORT, 2);
    message->flags = (unsigned)load_big(header + AT_FLAGS, 2);
    message->current_epoch = load_big(header + AT_CURRENT_EPOCH, 8);
    message->offset = load_big(header + AT_OFFSET, 8);
    message->is_up = header[AT_IS_DOWN] == 0;
    message->is_paused = (header[AT_MARKS] & MARK_PAUSED) != 0;
    message->is_forced = (header[AT_MARKS] & MARK_FORCED) != 0;
    message->claim.epoch = load_big(header + AT_CONFIG_EPOCH, 8);
    read_slots(&message->claim.slots, header + AT_SLOTS);
    message->primary[0] = '\0';
    return read_id(message->sender, header + AT_SENDER) &&
           read_ip(message->address.ip, header + AT_IP) &&
           (memcmp(header + AT_PRIMARY, no_primary, NODE_ID_LENGTH) == 0 ||
            read_id(message->primary, header + AT_PRIMARY));
}

static bool take_extension(struct slice *body, struct message *message) {
    struct slice head;
    struct slice data;
    if (!slice_take(body, EXTENSION_HEAD_SIZE, &head)) {
        return false;
    }
    size_t length = load_big(head.data, 4);
    if (length < EXTENSION_HEAD_SIZE || length % EXTENSION_ALIGNMENT != 0 ||
        !slice_take(body, length - EXTENSION_HEAD_SIZE, &data)) {
        return false;
    }
    if (load_big(head.data + 4, 2) != EXTENSION_HOSTNAME) {
        return true;
    }
    size_t name_length = strnlen(data.data, data.length);
    // A node whose name cannot be kept is still a node.
    (void)names_take_hostname(message->hostname, slice_of(data.data, name_length));
    return name_length < data.length;
}

static bool read_heartbeat(const char *header, struct slice body, struct message *message) {
    bool has_extensions = (header[AT_MARKS] & MARK_EXTENSIONS) != 0;
    size_t extensions = has_extensions ? load_big(header + AT_EXTENSION_COUNT, 2) : 0;
    message->hostname[0] = '\0';
    bool ok =
        slice_take(&body, load_big(header + AT_RUMOR_COUNT, 2) * RUMOR_SIZE, &message->rumors);
    for (; ok && extensions > 0; extensions--) {
        ok = take_extension(&body, message);
    }
    return ok && body.length == 0;
}

static bool read_update(struct slice body, struct message *message) {
    if (body.length != UPDATE_SIZE) {
        return false;
    }
    message->subject_claim.epoch = load_big(body.data, 8);
    read_slots(&message->subject_claim.slots, body.data + 8 + NODE_ID_LENGTH);
    return read_id(message->subject, body.data + 8);
}

static bool read_publication(struct slice body, struct message *message) {
    struct slice head;
    return slice_take(&body, PUBLISH_HEAD_SIZE, &head) &&
           slice_take(&body, load_big(head.data, 4), &message->channel) &&
           slice_take(&body, load_big(head.data + 4, 4), &message->payload) && body.length == 0;
}

bool wire_decode(struct slice bytes, struct message *message) {
    if (bytes.length < WIRE_HEADER_SIZE || wire_measure(bytes.data) != bytes.length ||
        load_big(bytes.data + AT_VERSION, 2) != VERSION ||
        load_big(bytes.data + AT_TYPE, 2) >= MESSAGE_TYPES || !read_header(bytes.data, message)) {
        return false;
    }
    struct slice body = slice_skip(bytes, WIRE_HEADER_SIZE);
    message->type = (enum message_type)load_big(bytes.data + AT_TYPE, 2);
    switch (message->type) {
    case MESSAGE_PING:
    case MESSAGE_PONG:
    case MESSAGE_MEET:
        return read_heartbeat(bytes.data, body, message);
    case MESSAGE_FAIL:
        return names_take_id(message->subject, body);
    case MESSAGE_UPDATE:
        return read_update(body, message);
    case MESSAGE_PUBLISH:
    case MESSAGE_SHARD_PUBLISH:
        return read_publication(body, message);
    case MESSAGE_MODULE:
        return body.length >= MODULE_HEAD_SIZE &&
               body.length - MODULE_HEAD_SIZE == load_big(body.data + 8, 4);
    default:
        return body.length == 0;
    }
}

bool wire_take_rumor(struct slice *rumors, struct rumor *rumor) {
    for (struct slice entry; slice_take(rumors, RUMOR_SIZE, &entry);) {
        rumor->flags = (unsigned)load_big(entry.data + RUMOR_AT_FLAGS, 2);
        rumor->ping_time = (uint32_t)load_big(entry.data + RUMOR_AT_PING, 4);
        rumor->pong_time = (uint32_t)load_big(entry.data + RUMOR_AT_PONG, 4);
        rumor->address.port = (uint16_t)load_big(entry.data + RUMOR_AT_PORT, 2);
        rumor->address.plain_port = (uint16_t)load_big(entry.data + RUMOR_AT_PLAIN_PORT, 2);
        rumor->address.bus_port = (uint16_t)load_big(entry.data + RUMOR_AT_BUS_PORT, 2);
        if (read_id(rumor->id, entry.data) &&
            read_ip(rumor->address.ip, entry.data + RUMOR_AT_IP)) {
            return true;
        }
    }
    return false;
}

static char *add_zeros(struct buffer *bytes, size_t count) {
    return memset(buffer_extend(bytes, count), 0, count);
}

// The field has been zeroed, and the text fits.
static void write_text(char *field, const char *text) {
    struct slice letters = slice_of_text(text);
    memcpy(field, letters.data, letters.length);
}

static void write_slots(char *field, const struct slot_set *slots) {
    for (size_t word = 0; word < SLOT_SET_WORDS; word++) {
        store_little(field + 8 * word, 8, slots->words[word]);
    }
}

void wire_add_rumor(struct buffer *rumors, const struct rumor *rumor) {
    char *entry = add_zeros(rumors, RUMOR_SIZE);
    write_text(entry, rumor->id);
    store_big(entry + RUMOR_AT_PING, 4, rumor->ping_time);
    store_big(entry + RUMOR_AT_PONG, 4, rumor->pong_time);
    write_text(entry + RUMOR_AT_IP, rumor->address.ip);
    store_big(entry + RUMOR_AT_PORT, 2, rumor->address.port);
    store_big(entry + RUMOR_AT_BUS_PORT, 2, rumor->address.bus_port);
    store_big(entry + RUMOR_AT_FLAGS, 2, rumor->flags);
    store_big(entry + RUMOR_AT_PLAIN_PORT, 2, rumor->address.plain_port);
}

static void write_header(char *header, const struct message *message) {
    unsigned marks =
        (message->is_paused ? MARK_PAUSED : 0) | (message->is_forced ? MARK_FORCED : 0);
    if (message_is_heartbeat(message->type)) {
        marks |= MARK_EXTENSIONS; // also with none: newer servers send theirs only after seeing it
        store_big(header + AT_RUMOR_COUNT, 2, message->rumors.length / RUMOR_SIZE);
        store_big(header + AT_EXTENSION_COUNT, 2, message->hostname[0] != '\0');
    }
    write_text(header, SIGNATURE);
    store_big(header + AT_VERSION, 2, VERSION);
    store_big(header + AT_PORT, 2, message->address.port);
    store_big(header + AT_TYPE, 2, message->type);
    store_big(header + AT_CURRENT_EPOCH, 8, message->current_epoch);
    store_big(header + AT_CONFIG_EPOCH, 8, message->claim.epoch);
    store_big(header + AT_OFFSET, 8, message->offset);
    write_text(header + AT_SENDER, message->sender);
    write_slots(header + AT_SLOTS, &message->claim.slots);
    write_text(header + AT_PRIMARY, message->primary);
    write_text(header + AT_IP, message->address.ip);
    store_big(header + AT_PLAIN_PORT, 2, message->address.plain_port);
    store_big(header + AT_BUS_PORT, 2, message->address.bus_port);
    store_big(header + AT_FLAGS, 2, message->flags);
    store_big(header + AT_IS_DOWN, 1, !message->is_up);
    store_big(header + AT_MARKS, 1, marks);
}

static void add_hostname(struct buffer *bytes, const char *hostname) {
    size_t padded = (strlen(hostname) / EXTENSION_ALIGNMENT + 1) * EXTENSION_ALIGNMENT;
    char *extension = add_zeros(bytes, EXTENSION_HEAD_SIZE + padded);
    store_big(extension, 4, EXTENSION_HEAD_SIZE + padded);
    store_big(extension + 4, 2, EXTENSION_HOSTNAME);
    write_text(extension + EXTENSION_HEAD_SIZE, hostname);
}

static void add_body(struct buffer *bytes, const struct message *message) {
    if (message_is_heartbeat(message->type)) {
        buffer_append(bytes, message->rumors);
        if (message->hostname[0] != '\0') {
            add_hostname(bytes, message->hostname);
        }
    } else if (message->type == MESSAGE_FAIL) {
        buffer_append(bytes, slice_of(message->subject, NODE_ID_LENGTH));
    } else if (message->type == MESSAGE_UPDATE) {
        store_big(buffer_extend(bytes, 8), 8, message->subject_claim.epoch);
        buffer_append(bytes, slice_of(message->subject, NODE_ID_LENGTH));
        write_slots(buffer_extend(bytes, SLOT_SET_BYTES), &message->subject_claim.slots);
    } else if (message->type == MESSAGE_PUBLISH || message->type == MESSAGE_SHARD_PUBLISH) {
        store_big(buffer_extend(bytes, 4), 4, message->channel.length);
        store_big(buffer_extend(bytes, 4), 4, message->payload.length);
        buffer_append(bytes, message->channel);
        buffer_append(bytes, message->payload);
    }
}

bool wire_can_publish(struct slice channel, struct slice payload) {
    return (uint64_t)channel.length + payload.length <=
           UINT32_MAX - WIRE_HEADER_SIZE - PUBLISH_HEAD_SIZE;
}

void wire_encode(const struct message *message, struct buffer *bytes) {
    size_t start = bytes->length;
    write_header(add_zeros(bytes, WIRE_HEADER_SIZE), message);
    add_body(bytes, message);
    store_big(bytes->data + start + AT_LENGTH, 4, bytes->length - start);
}
