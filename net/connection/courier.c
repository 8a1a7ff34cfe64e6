#include "net/connection/courier.h"

#include <inttypes.h>

#include "engine/base/number.h"

void courier_hang_up(struct courier *courier) {
    if (courier_is_connected(courier)) {
        peer_close(&courier->peer);
        buffer_release(&courier->connected_to);
    }
}

// With the credentials and the TLS context, which lives as long as its connections. So a shipment
// borrows neither the login nor the trust of an earlier one.
static struct buffer describe(const struct route *route, const struct destination *destination) {
    struct buffer text = {0};
    buffer_printf(&text, "%" PRId64 " %p %s", destination->database,
                  route->tls != NULL ? (void *)route->tls->connecting : NULL, route->source);
    resp_append_command(&text, 2, (struct slice[]){destination->host, destination->port});
    resp_append_command(&text, destination->credential_count, destination->credentials);
    return text;
}

// Without the right user and database, the commands must not be sent at all.
static bool greet(struct peer *peer, const struct destination *destination, struct error *error) {
    struct digits digits;
    struct slice select[] = {SLICE("SELECT"),
                             number_format_integer(destination->database, &digits)};
    return (destination->credential_count == 0 ||
            peer_call(peer, destination->credential_count, destination->credentials, error)) &&
           peer_call(peer, 2, select, error);
}

static bool reach(struct courier *courier, const struct route *route,
                  const struct destination *destination, const struct worker *worker,
                  struct error *error) {
    struct buffer wanted = describe(route, destination);
    bool is_reused = slice_equal(buffer_slice(&wanted), buffer_slice(&courier->connected_to)) &&
                     peer_is_quiet(&courier->peer);
    if (is_reused) {
        buffer_release(&wanted);
    } else {
        courier_hang_up(courier);
        courier->connected_to = wanted;
    }
    courier->peer.patience = (struct patience){destination->timeout, worker};
    return is_reused ||
           (peer_connect(&courier->peer, route, destination->host, destination->port, error) &&
            greet(&courier->peer, destination, error));
}

static bool hand_over(struct peer *peer, const struct shipment *shipment, struct error *error) {
    for (size_t index = 0; index < shipment->count; index++) {
        shipment->fates[index] = FATE_UNKNOWN;
    }
    return peer_send(peer, buffer_slice(&shipment->commands), error);
}

static bool collect_answers(struct peer *peer, const struct shipment *shipment,
                            struct error *error) {
    bool ok = true;
    for (size_t index = 0; index < shipment->count; index++) {
        struct error failure;
        if (peer_read_status(peer, &failure)) {
            shipment->fates[index] = FATE_TAKEN;
            continue;
        }
        *error = ok ? failure : *error;
        ok = false;
        if (failure.kind == ERROR_SYSTEM) {
            break;
        }
        shipment->fates[index] = FATE_NOT_TAKEN;
    }
    return ok;
}

bool courier_deliver(struct courier *courier, const struct route *route,
                     const struct destination *destination, const struct shipment *shipment,
                     const struct worker *worker, struct error *error) {
    bool ok = reach(courier, route, destination, worker, error) &&
              hand_over(&courier->peer, shipment, error) &&
              collect_answers(&courier->peer, shipment, error);
    if (!ok) {
        courier_hang_up(courier);
    }
    return ok;
}
