// The file has a line for each node, and then one for the epochs:
//
//   ID IP:PORT@BUSPORT[,HOSTNAME[,NAME=VALUE...]] FLAGS PRIMARY|- PING PONG EPOCH LINK SLOT...
//   vars currentEpoch N lastVoteEpoch N [doomedSlots SLOT,SLOT...]
//
// A SLOT is N or N-M; on this node's own line also [N->-ID] (migrating) or [N-<-ID] (importing).
// Redis passes over doomedSlots, as it does over any name that it does not know.
// Lines name nodes of later lines, so a first pass makes the nodes and a second one joins them.
#include "net/gossip/nodes_reader.h"

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "net/gossip/epochs.h"
#include "net/gossip/flag_names.h"
#include "net/gossip/names.h"
#include "net/gossip/node_table.h"
#include "net/gossip/slot_table.h"

enum field {
    FIELD_ID,
    FIELD_ADDRESS,
    FIELD_FLAGS,
    FIELD_PRIMARY,
    FIELD_PING,
    FIELD_PONG,
    FIELD_EPOCH,
    FIELD_LINK,
    FIELD_COUNT,
};

struct line {
    struct slice fields[FIELD_COUNT];
    struct slice slots;
};

// Takes all up to the first `separator`, or to the end, and drops the separator.
static struct slice take_until(struct slice *rest, char separator) {
    const char *found = memchr(rest->data, separator, rest->length);
    size_t length = found != NULL ? (size_t)(found - rest->data) : rest->length;
    struct slice taken = slice_of(rest->data, length);
    *rest = slice_skip(*rest, length + (found != NULL));
    return taken;
}

static bool take_word(struct slice *rest, struct slice *word) {
    *word = slice_of(rest->data, 0);
    while (word->length == 0 && rest->length > 0) {
        *word = take_until(rest, ' ');
    }
    return word->length > 0;
}

static bool reject(struct error *error, struct slice text, const char *complaint) {
    return error_set(error, ERROR_DAMAGED, "%s %s", slice_quote(text).text, complaint);
}

static bool parse_below(struct slice text, uint64_t limit, uint64_t *number) {
    return number_parse_unsigned(text, number) && *number < limit;
}

static bool parse_address(struct gossip_node *node, struct slice text) {
    struct slice endpoint = take_until(&text, ',');
    bool has_bus_port = memchr(endpoint.data, '@', endpoint.length) != NULL;
    struct slice host = take_until(&endpoint, '@');
    const char *colon = memrchr(host.data, ':', host.length);
    if (colon == NULL) {
        return false;
    }
    struct slice ip = slice_of(host.data, (size_t)(colon - host.data));
    uint64_t port = 0;
    uint64_t bus_port = 0;
    if (!parse_below(slice_skip(host, ip.length + 1), UINT16_MAX + 1, &port) ||
        (has_bus_port && !parse_below(endpoint, UINT16_MAX + 1, &bus_port))) {
        return false;
    }
    node->address.port = (uint16_t)port;
    node->address.bus_port = (uint16_t)(has_bus_port ? bus_port : port + BUS_PORT_DISTANCE);
    return names_take_ip(node->address.ip, ip) &&
           names_take_hostname(node->hostname, take_until(&text, ','));
}

static bool parse_flags(struct slice text, unsigned *flags, struct error *error) {
    while (text.length > 0) {
        struct slice name = take_until(&text, ',');
        size_t index = 0;
        while (index < COUNT_OF(flag_names) && !slice_is(name, flag_names[index].name)) {
            index++;
        }
        if (index < COUNT_OF(flag_names)) {
            *flags |= flag_names[index].flag;
        } else if (!slice_is(name, NO_FLAGS_NAME)) {
            return reject(error, name, "is not a flag");
        }
    }
    return true;
}

static bool are_flags_sound(unsigned flags) {
    unsigned role = flags & (NODE_PRIMARY | NODE_REPLICA);
    return role != (NODE_PRIMARY | NODE_REPLICA) && (flags & NODE_HANDSHAKE) == 0 &&
           ((flags & NODE_MYSELF) == 0 || (role != 0 && (flags & NODE_FAILED) == 0));
}

static bool read_numbers(struct gossip *gossip, struct gossip_node *node, const struct line *line,
                         struct error *error) {
    uint64_t numbers[FIELD_COUNT];
    for (size_t field = FIELD_PING; field <= FIELD_EPOCH; field++) {
        if (!number_parse_unsigned(line->fields[field], &numbers[field])) {
            return reject(error, line->fields[field], "is not a number");
        }
    }
    epochs_observe(gossip, numbers[FIELD_EPOCH]);
    // A replica's line has its primary's epoch, which this node must not take for its own.
    bool is_borrowed = node == gossip->myself && !slice_is(line->fields[FIELD_PRIMARY], "-");
    node->config_epoch = is_borrowed ? 0 : numbers[FIELD_EPOCH];
    return true;
}

static bool make_node(struct gossip *gossip, const struct line *line, struct error *error) {
    char id[NODE_ID_LENGTH + 1];
    unsigned flags = 0;
    if (!names_take_id(id, line->fields[FIELD_ID])) {
        return reject(error, line->fields[FIELD_ID], "is not a node's id");
    }
    if (node_table_find(gossip, line->fields[FIELD_ID]) != NULL) {
        return reject(error, line->fields[FIELD_ID], "has an earlier line too");
    }
    if (!parse_flags(line->fields[FIELD_FLAGS], &flags, error)) {
        return false;
    }
    if (!are_flags_sound(flags)) {
        return reject(error, line->fields[FIELD_FLAGS], "cannot be the flags of a saved node");
    }
    if ((flags & NODE_MYSELF) != 0 && gossip->myself != NULL) {
        return error_set(error, ERROR_DAMAGED, "an earlier line has the flag myself too");
    }
    struct gossip_node *node = node_table_add(gossip, id, flags & ~(unsigned)NODE_SUSPECTED);
    if (node == NULL) {
        return error_set(error, ERROR_DAMAGED, "there are more than %d nodes", NODE_TABLE_LIMIT);
    }
    if (node_is(node, NODE_MYSELF)) {
        gossip->myself = node;
    }
    return (parse_address(node, line->fields[FIELD_ADDRESS]) ||
            reject(error, line->fields[FIELD_ADDRESS], "is not an address")) &&
           read_numbers(gossip, node, line, error);
}

static struct gossip_node *find_node(const struct gossip *gossip, struct slice id,
                                     struct error *error) {
    struct gossip_node *node = node_table_find(gossip, id);
    if (node == NULL) {
        reject(error, id, "is not a node of this file");
    }
    return node;
}

static bool read_move(struct gossip *gossip, struct slice word, struct error *error) {
    struct slice rest = slice_skip(word, 1);
    uint64_t slot = 0;
    bool has_slot = parse_below(take_until(&rest, '-'), SLOT_COUNT, &slot);
    struct slice arrow = take_until(&rest, '-');
    bool is_migrating = slice_is(arrow, ">");
    if (!has_slot || !(is_migrating || slice_is(arrow, "<")) || word.data[word.length - 1] != ']') {
        return reject(error, word, "is not a migrating or importing slot");
    }
    struct gossip_node *other = find_node(gossip, take_until(&rest, ']'), error);
    if (other != NULL) {
        slot_table_set_moves(gossip, (unsigned)slot, is_migrating ? other : NULL,
                             is_migrating ? NULL : other);
    }
    return other != NULL;
}

static bool parse_range(struct slice word, uint64_t *first, uint64_t *last, struct error *error) {
    struct slice rest = word;
    struct slice start = take_until(&rest, '-');
    return (parse_below(start.length < word.length ? rest : start, SLOT_COUNT, last) &&
            parse_below(start, *last + 1, first)) ||
           reject(error, word, "is not a slot or a range of slots");
}

static bool read_range(struct gossip *gossip, struct gossip_node *node, struct slice word,
                       struct error *error) {
    uint64_t first = 0;
    uint64_t last = 0;
    if (!parse_range(word, &first, &last, error)) {
        return false;
    }
    for (unsigned slot = (unsigned)first; slot <= last; slot++) {
        if (gossip->owners[slot] != NULL) {
            return error_set(error, ERROR_DAMAGED, "slot %u is listed twice", slot);
        }
        slot_table_assign(gossip, slot, node);
    }
    return true;
}

static bool read_doomed_slots(struct gossip *gossip, struct slice ranges, struct error *error) {
    do {
        uint64_t first = 0;
        uint64_t last = 0;
        if (!parse_range(take_until(&ranges, ','), &first, &last, error)) {
            return false;
        }
        for (unsigned slot = (unsigned)first; slot <= last; slot++) {
            slot_set_add(&gossip->doomed_slots, slot);
        }
    } while (ranges.length > 0);
    return true;
}

static bool join_primary(struct gossip *gossip, struct gossip_node *node, struct slice id,
                         struct error *error) {
    struct gossip_node *primary = find_node(gossip, id, error);
    if (primary == NULL) {
        return false;
    }
    if (primary == node || !node_is(node, NODE_REPLICA)) {
        return reject(error, id, "cannot be this node's primary");
    }
    node_table_make_replica(gossip, node, primary);
    return true;
}

static bool join_node(struct gossip *gossip, const struct line *line, struct error *error) {
    struct gossip_node *node = node_table_find(gossip, line->fields[FIELD_ID]);
    bool ok = slice_is(line->fields[FIELD_PRIMARY], "-") ||
              join_primary(gossip, node, line->fields[FIELD_PRIMARY], error);
    struct slice rest = line->slots;
    for (struct slice word; ok && take_word(&rest, &word);) {
        ok = word.data[0] == '[' && node == gossip->myself ? read_move(gossip, word, error)
                                                           : read_range(gossip, node, word, error);
    }
    return ok;
}

// Other names are of newer versions, and are passed over.
static bool read_variables(struct gossip *gossip, struct slice rest, bool *has_vote,
                           struct error *error) {
    for (struct slice name; take_word(&rest, &name);) {
        struct slice value;
        uint64_t epoch = 0;
        bool is_vote = slice_is(name, "lastVoteEpoch");
        take_word(&rest, &value);
        if ((is_vote || slice_is(name, "currentEpoch")) && !number_parse_unsigned(value, &epoch)) {
            return reject(error, name, "is not followed by a number");
        }
        if (slice_is(name, "doomedSlots") && !read_doomed_slots(gossip, value, error)) {
            return false;
        }
        epochs_observe(gossip, epoch);
        if (is_vote) {
            gossip->last_vote_epoch = epoch;
            *has_vote = true;
        }
    }
    return true;
}

typedef bool node_line_function(struct gossip *gossip, const struct line *line,
                                struct error *error);

static bool read_line(struct gossip *gossip, struct slice text, node_line_function *read_node,
                      bool *has_vote, struct error *error) {
    struct line line = {.slots = text};
    line.slots.length -= text.length > 0 && text.data[text.length - 1] == '\r';
    if (!take_word(&line.slots, &line.fields[FIELD_ID])) {
        return true;
    }
    if (slice_is(line.fields[FIELD_ID], "vars")) {
        return read_variables(gossip, line.slots, has_vote, error);
    }
    for (size_t field = FIELD_ID + 1; field < FIELD_COUNT; field++) {
        if (!take_word(&line.slots, &line.fields[field])) {
            return error_set(error, ERROR_DAMAGED, "it has %zu fields, and a node needs %d", field,
                             FIELD_COUNT);
        }
    }
    return read_node(gossip, &line, error);
}

static bool read_lines(struct gossip *gossip, struct slice text, node_line_function *read_node,
                       struct error *error) {
    bool has_vote = false;
    for (size_t number = 1; text.length > 0; number++) {
        if (!read_line(gossip, take_until(&text, '\n'), read_node, &has_vote, error)) {
            return error_prefix(error, "line %zu", number);
        }
    }
    // Without it the node could vote twice, and more may be missing.
    return has_vote ||
           error_set(error, ERROR_DAMAGED, "it is cut short: no line gives lastVoteEpoch");
}

bool nodes_reader_load(struct gossip *gossip, struct slice text, struct error *error) {
    return read_lines(gossip, text, make_node, error) &&
           (gossip->myself != NULL ||
            error_set(error, ERROR_DAMAGED, "no line has the flag myself")) &&
           read_lines(gossip, text, join_node, error);
}
