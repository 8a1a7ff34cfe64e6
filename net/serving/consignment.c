#include "net/serving/consignment.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_envelope.h"
#include "engine/engine.h"

enum {
    DELETION_OVERHEAD = 32 // of a DEL in RESP
};

static struct slice slice_at(const void *element) {
    return *(const struct slice *)element;
}

static void copy_words(struct consignment *consignment) {
    struct migration_order *order = &consignment->order;
    struct destination *destination = &order->destination;
    struct slice source =
        slice_of(consignment->route.source, strlen(consignment->route.source) + 1);
    struct slice *singles[] = {&source, &destination->host, &destination->port,
                               &destination->credentials[1], &destination->credentials[2]};
    struct argument_list words = {0};
    for (size_t index = 0; index < COUNT_OF(singles); index++) {
        argument_list_add(&words, singles[index]->length > 0 ? *singles[index] : SLICE(""));
    }
    for (size_t index = 0; index < order->key_count; index++) {
        argument_list_add(&words, order->keys[index]);
    }
    consignment->words = arguments_duplicate(words.count, words.items);
    argument_list_release(&words);
    for (size_t index = 0; index < COUNT_OF(singles); index++) {
        *singles[index] = consignment->words[index];
    }
    consignment->route.source = source.data;
    order->keys = &consignment->words[COUNT_OF(singles)];
}

void consignment_init(struct consignment *consignment, struct database *database,
                      const struct migration_order *order, const struct route *route) {
    *consignment = (struct consignment){.database = database, .order = *order, .route = *route};
    copy_words(consignment);
    if (route->tls != NULL) { // CONFIG SET may replace the server's
        consignment->tls = tls_share(route->tls);
        consignment->route.tls = &consignment->tls;
    }
    struct dict *names = &consignment->names;
    dict_init(names, slice_at, &database->engine->settings.rules.seed);
    for (size_t index = 0; index < order->key_count; index++) {
        const struct slice *key = &consignment->order.keys[index];
        if (dict_find(names, *key) == NULL) {
            dict_insert(names, (void *)key, dict_hash(names, *key));
        }
    }
}

static bool leaves_doubts(const struct consignment *consignment) {
    return consignment->order.doubts != NULL && !consignment->order.keeps_keys;
}

static void update_doubts(struct consignment *consignment) {
    for (size_t index = 0; index < consignment->packed.count; index++) {
        struct slice key = consignment->packed.items[index];
        if (database_locate(consignment->database, key) == NULL) {
            doubts_remove(consignment->order.doubts, key);
        } else if (consignment->shipment.fates[index] != FATE_NOT_TAKEN) {
            doubts_add(consignment->order.doubts, key);
        }
    }
}

void consignment_release(struct consignment *consignment) {
    if (leaves_doubts(consignment)) {
        update_doubts(consignment);
    }
    dict_clear(&consignment->names, NULL);
    tls_release(&consignment->tls);
    argument_list_release(&consignment->packed);
    buffer_release(&consignment->shipment.commands);
    memory_free(consignment->shipment.fates);
    buffer_release(&consignment->note);
    memory_free(consignment->words);
}

static void pack_key(struct consignment *consignment, struct slice key) {
    const struct engine *engine = consignment->database->engine;
    const struct entry *entry = database_locate(consignment->database, key);
    if (entry == NULL || engine_has_expired(engine, entry_expiry(entry))) {
        return;
    }
    int64_t left = entry_expiry(entry) - engine->now;
    struct digits digits;
    struct buffer payload = {0};
    rdb_envelope_dump(entry, &payload);
    struct slice command[] = {
        consignment->order.doubts != NULL ? SLICE("RESTORE-ASKING") : SLICE("RESTORE"), key,
        number_format_integer(entry_expiry(entry) == NO_EXPIRY ? 0 : left + (left == 0), &digits),
        buffer_slice(&payload), SLICE("REPLACE")};
    resp_append_command(&consignment->shipment.commands, 4 + consignment->order.replaces, command);
    argument_list_add(&consignment->packed, key);
    buffer_release(&payload);
}

bool consignment_pack(struct consignment *consignment) {
    for (size_t index = 0; index < consignment->order.key_count; index++) {
        pack_key(consignment, consignment->order.keys[index]);
    }
    consignment->shipment.count = consignment->packed.count;
    consignment->shipment.fates =
        memory_allocate_zeroed(consignment->packed.count, sizeof(enum fate));
    if (leaves_doubts(consignment)) {
        doubts_prepare_note(consignment->order.doubts, &consignment->packed, &consignment->note);
    }
    return consignment->packed.count > 0;
}

bool consignment_send(struct consignment *consignment, struct courier *courier,
                      const struct worker *worker, struct error *error) {
    return (!leaves_doubts(consignment) ||
            doubts_write_note(consignment->order.doubts, buffer_slice(&consignment->note),
                              error)) &&
           courier_deliver(courier, &consignment->route, &consignment->order.destination,
                           &consignment->shipment, worker, error);
}

static bool is_to_be_deleted(const struct consignment *consignment, size_t index) {
    return consignment->shipment.fates[index] == FATE_TAKEN && !consignment->order.keeps_keys;
}

size_t consignment_deletion_size(const struct consignment *consignment) {
    size_t bytes = 0;
    for (size_t index = 0; index < consignment->packed.count; index++) {
        if (is_to_be_deleted(consignment, index)) {
            bytes += consignment->packed.items[index].length + DELETION_OVERHEAD;
        }
    }
    return bytes;
}

void consignment_delete(struct consignment *consignment) {
    for (size_t index = 0; index < consignment->packed.count; index++) {
        struct entry *entry =
            is_to_be_deleted(consignment, index)
                ? database_locate(consignment->database, consignment->packed.items[index])
                : NULL;
        if (entry != NULL) {
            database_drop(consignment->database, entry, EVENT_GENERIC, "del");
        }
    }
}
