#include "net/connection/tls.h"

#include <dirent.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include "engine/base/memory.h"
#include "net/config/words.h"

#define DEFAULT_PROTOCOLS "TLSv1.2 TLSv1.3"
#define SESSION_OWNER "holdfast"

bool tls_is_wanted(const struct settings *settings) {
    return settings->network.tls_port != 0 || settings->tls.for_replication ||
           settings->tls.for_cluster;
}

// The first error is the cause, and the others only tell of its way up.
const char *tls_take_reason(void) {
    unsigned long code = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    ERR_clear_error();
    return reason != NULL ? reason : "OpenSSL gives no reason";
}

static bool refuse(const char *setting, const char *value, struct error *error) {
    return error_set(error, ERROR_INVALID, "cannot use %s %s: %s", setting, value,
                     tls_take_reason());
}

static uint64_t option_against(struct slice protocol) {
    static const struct {
        const char *name;
        uint64_t option;
    } protocols[] = {{"tlsv1", SSL_OP_NO_TLSv1},
                     {"tlsv1.1", SSL_OP_NO_TLSv1_1},
                     {"tlsv1.2", SSL_OP_NO_TLSv1_2},
                     {"tlsv1.3", SSL_OP_NO_TLSv1_3}};
    for (size_t index = 0; index < COUNT_OF(protocols); index++) {
        if (slice_is(protocol, protocols[index].name)) {
            return protocols[index].option;
        }
    }
    return 0;
}

static bool choose_protocols(SSL_CTX *context, const char *names, struct error *error) {
    uint64_t refused = SSL_OP_NO_SSL_MASK;
    struct words words = {0};
    bool ok = words_split(&words, slice_of_text(names[0] != '\0' ? names : DEFAULT_PROTOCOLS));
    for (size_t index = 0; ok && index < words.list.count; index++) {
        uint64_t option = option_against(words.list.items[index]);
        refused &= ~option;
        ok = option != 0;
    }
    words_release(&words);
    SSL_CTX_set_options(context, refused);
    return ok || error_set(error, ERROR_INVALID,
                           "tls-protocols takes only TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3");
}

static bool choose_ciphers(SSL_CTX *context, const struct tls_settings *settings,
                           struct error *error) {
    if (settings->ciphers[0] != '\0' && SSL_CTX_set_cipher_list(context, settings->ciphers) != 1) {
        return refuse("tls-ciphers", settings->ciphers, error);
    }
    return settings->cipher_suites[0] == '\0' ||
           SSL_CTX_set_ciphersuites(context, settings->cipher_suites) == 1 ||
           refuse("tls-ciphersuites", settings->cipher_suites, error);
}

static bool trust_authorities(SSL_CTX *context, const struct tls_settings *settings,
                              struct error *error) {
    const char *file = settings->authority_file;
    const char *path = settings->authority_directory;
    if (file[0] != '\0' && SSL_CTX_load_verify_file(context, file) != 1) {
        return refuse("tls-ca-cert-file", file, error);
    }
    if (path[0] == '\0') {
        return true;
    }
    // OpenSSL itself looks at the folder only during a handshake.
    DIR *directory = opendir(path);
    if (directory == NULL) {
        return error_system(error, errno, "cannot use tls-ca-cert-dir %s", path);
    }
    (void)closedir(directory);
    return SSL_CTX_load_verify_dir(context, path) == 1 || refuse("tls-ca-cert-dir", path, error);
}

struct passphrase {
    const char *text;
    bool was_needed;
};

// Without this OpenSSL would ask at the terminal.
static int give_passphrase(char *room, int size, int is_for_writing, void *context) {
    (void)is_for_writing;
    struct passphrase *passphrase = context;
    size_t length = strlen(passphrase->text);
    passphrase->was_needed = true;
    if (size < 0 || length > (size_t)size) {
        return -1;
    }
    memcpy(room, passphrase->text, length);
    return (int)length;
}

// `prefix` starts the names of its settings.
static bool take_identity(SSL_CTX *context, const struct tls_identity *identity, const char *prefix,
                          struct error *error) {
    struct passphrase passphrase = {identity->passphrase, false};
    if (identity->certificate_file[0] == '\0' || identity->key_file[0] == '\0') {
        return error_set(error, ERROR_INVALID, "TLS needs both %s-cert-file and %s-key-file",
                         prefix, prefix);
    }
    SSL_CTX_set_default_passwd_cb(context, give_passphrase);
    SSL_CTX_set_default_passwd_cb_userdata(context, &passphrase);
    bool ok = SSL_CTX_use_certificate_chain_file(context, identity->certificate_file) == 1 ||
              error_set(error, ERROR_INVALID, "cannot use %s-cert-file %s: %s", prefix,
                        identity->certificate_file, tls_take_reason());
    if (ok && (SSL_CTX_use_PrivateKey_file(context, identity->key_file, SSL_FILETYPE_PEM) != 1 ||
               SSL_CTX_check_private_key(context) != 1)) {
        ok = error_set(error, ERROR_INVALID, "cannot use %s-key-file %s with %s: %s", prefix,
                       identity->key_file, identity->certificate_file, tls_take_reason());
        if (passphrase.was_needed) {
            error_append(error, "The key is encrypted, so check %s-key-file-pass", prefix);
        }
    }
    SSL_CTX_set_default_passwd_cb(context, NULL);
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
    return ok;
}

static bool take_dh_parameters(SSL_CTX *context, const char *path, struct error *error) {
    if (path[0] == '\0') {
        SSL_CTX_set_dh_auto(context, 1);
        return true;
    }
    BIO *file = BIO_new_file(path, "re");
    EVP_PKEY *parameters = file != NULL ? PEM_read_bio_Parameters(file, NULL) : NULL;
    BIO_free(file);
    if (parameters != NULL && SSL_CTX_set0_tmp_dh_pkey(context, parameters) == 1) {
        return true;
    }
    EVP_PKEY_free(parameters);
    return refuse("tls-dh-params-file", path, error);
}

// Sessions belong to a context, so none outlives a change of the certificates that are trusted.
static bool keep_sessions(SSL_CTX *context, const struct tls_settings *settings,
                          struct error *error) {
    if (settings->caches_sessions) {
        SSL_CTX_sess_set_cache_size(context, settings->session_cache_size);
        SSL_CTX_set_timeout(context, settings->session_lifetime);
    } else {
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
    }
    return ((settings->caches_sessions || SSL_CTX_set_num_tickets(context, 0) == 1) &&
            SSL_CTX_set_session_id_context(context, (const unsigned char *)SESSION_OWNER,
                                           sizeof SESSION_OWNER) == 1) ||
           error_set(error, ERROR_SYSTEM, "cannot set up TLS sessions: %s", tls_take_reason());
}

static bool make_context(SSL_CTX **context, const SSL_METHOD *method,
                         const struct tls_settings *settings, struct error *error) {
    *context = SSL_CTX_new(method);
    if (*context == NULL) {
        return error_set(error, ERROR_SYSTEM, "cannot set up TLS: %s", tls_take_reason());
    }
    // A renegotiation would be a handshake that none of the limits applies to.
    SSL_CTX_set_options(*context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION);
    SSL_CTX_set_mode(*context, SSL_MODE_RELEASE_BUFFERS);
    return choose_protocols(*context, settings->protocols, error) &&
           choose_ciphers(*context, settings, error) &&
           trust_authorities(*context, settings, error);
}

static bool load_accepting(struct tls *tls, const struct tls_settings *settings,
                           struct error *error) {
    static const int checks[] = {
        [TLS_AUTH_NO] = SSL_VERIFY_NONE,
        [TLS_AUTH_YES] = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
        [TLS_AUTH_OPTIONAL] = SSL_VERIFY_PEER,
    };
    if (!make_context(&tls->accepting, TLS_server_method(), settings, error)) {
        return false;
    }
    SSL_CTX_set_verify(tls->accepting, checks[settings->client_authentication], NULL);
    if (settings->prefers_own_ciphers) {
        SSL_CTX_set_options(tls->accepting, SSL_OP_CIPHER_SERVER_PREFERENCE);
    }
    return take_identity(tls->accepting, &settings->server, "tls", error) &&
           take_dh_parameters(tls->accepting, settings->dh_parameters_file, error) &&
           keep_sessions(tls->accepting, settings, error);
}

// As in Redis, the other server's certificate must come from a trusted authority, but may have any
// name: Sentinel points replicas at bare addresses.
static bool load_connecting(struct tls *tls, const struct tls_settings *settings,
                            struct error *error) {
    if (!make_context(&tls->connecting, TLS_client_method(), settings, error)) {
        return false;
    }
    SSL_CTX_set_verify(tls->connecting, SSL_VERIFY_PEER, NULL);
    return settings->client.certificate_file[0] != '\0'
               ? take_identity(tls->connecting, &settings->client, "tls-client", error)
               : take_identity(tls->connecting, &settings->server, "tls", error);
}

static bool check_authorities(const struct tls_settings *settings, struct error *error) {
    bool verifies = settings->client_authentication != TLS_AUTH_NO || settings->for_replication ||
                    settings->for_cluster;
    return !verifies || settings->authority_file[0] != '\0' ||
           settings->authority_directory[0] != '\0' ||
           error_set(error, ERROR_INVALID,
                     "tls-auth-clients, tls-replication and tls-cluster need tls-ca-cert-file or "
                     "tls-ca-cert-dir");
}

bool tls_load(struct tls *tls, const struct tls_settings *settings, struct error *error) {
    ERR_clear_error();
    bool ok = load_accepting(tls, settings, error) && check_authorities(settings, error) &&
              load_connecting(tls, settings, error);
    if (!ok) {
        tls_release(tls);
    }
    return ok;
}

static SSL_CTX *share_context(SSL_CTX *context) {
    return context != NULL && SSL_CTX_up_ref(context) == 1 ? context : NULL;
}

struct tls tls_share(const struct tls *tls) {
    return (struct tls){share_context(tls->accepting), share_context(tls->connecting)};
}

void tls_release(struct tls *tls) {
    SSL_CTX_free(tls->accepting);
    SSL_CTX_free(tls->connecting);
    *tls = (struct tls){0};
}
