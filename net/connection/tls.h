// The certificates and options of the tls-* settings, as OpenSSL holds them.
#pragma once

#include <openssl/types.h>

#include "net/config/settings.h"

// Zeroed, it is empty. A connection keeps the context that it began with for as long as it lives.
struct tls {
    SSL_CTX *accepting;
    SSL_CTX *connecting;
};

// Whether the settings ask for TLS anywhere. If not, the other tls-* settings are never looked at.
bool tls_is_wanted(const struct settings *settings);
// Reads the files into an empty `tls`, which stays empty after a failure.
bool tls_load(struct tls *tls, const struct tls_settings *settings, struct error *error);
// Another reference to the same contexts, to release in its turn.
struct tls tls_share(const struct tls *tls);
void tls_release(struct tls *tls);

// Why OpenSSL's last call on this thread has failed. It empties OpenSSL's queue of errors.
const char *tls_take_reason(void);
