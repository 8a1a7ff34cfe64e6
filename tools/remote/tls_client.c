#include "tools/remote/tls_client.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <signal.h>

// `fallback` is the errno value for a failure of which OpenSSL has noted nothing.
static bool fail(int fallback, struct error *error) {
    unsigned long cause = ERR_get_error();
    const char *reason = ERR_reason_error_string(cause);
    ERR_clear_error();
    if (ERR_SYSTEM_ERROR(cause) || reason == NULL) {
        reason = strerror(ERR_SYSTEM_ERROR(cause) ? ERR_GET_REASON(cause) : fallback);
    }
    return error_set(error, ERROR_SYSTEM, "%s", reason);
}

static bool fail_file(const char *path, struct error *error) {
    fail(EINVAL, error);
    return error_prefix(error, "cannot use %s", path);
}

// For a call on the session that has just failed.
static bool fail_session(int code, struct error *error) {
    return fail(code == EAGAIN ? ETIMEDOUT : code != 0 ? code : ECONNRESET, error);
}

// A socket with a time-out is not restarted after a signal, even after a stop and a continuation.
static bool was_interrupted(const SSL *session) {
    int code = errno;
    int outcome = SSL_get_error(session, 0);
    errno = code;
    return code == EINTR && (outcome == SSL_ERROR_WANT_READ || outcome == SSL_ERROR_WANT_WRITE);
}

static bool load_files(SSL_CTX *context, const struct tls_client_options *options,
                       struct error *error) {
    const char *authorities = options->authority_file;
    const char *certificate = options->certificate_file;
    const char *key = options->key_file != NULL ? options->key_file : certificate;
    if ((authorities != NULL ? SSL_CTX_load_verify_file(context, authorities)
                             : SSL_CTX_set_default_verify_paths(context)) != 1) {
        return fail_file(authorities != NULL ? authorities : "the system's authorities", error);
    }
    if (certificate == NULL) {
        return key == NULL ||
               error_set(error, ERROR_INVALID, "--tls-key-file needs --tls-cert-file");
    }
    if (SSL_CTX_use_certificate_chain_file(context, certificate) != 1) {
        return fail_file(certificate, error);
    }
    return (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) == 1 &&
            SSL_CTX_check_private_key(context) == 1) ||
           fail_file(key, error);
}

static bool expect_name(SSL *session, const char *name, struct error *error) {
    if (name[0] == '\0') { // which would turn the check off
        return error_set(error, ERROR_INVALID, "--tls-server-name is empty");
    }
    SSL_set_verify(session, SSL_VERIFY_PEER, NULL);
    SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), name) == 1 ||
           (SSL_set1_host(session, name) == 1 && SSL_set_tlsext_host_name(session, name) == 1) ||
           fail(EINVAL, error);
}

static bool shake_hands(SSL *session, struct error *error) {
    int result = 0;
    ERR_clear_error();
    do {
        errno = 0;
        result = SSL_connect(session);
    } while (result != 1 && was_interrupted(session));
    long verdict = SSL_get_verify_result(session);
    if (verdict == X509_V_OK) {
        return result == 1 || fail_session(errno, error);
    }
    error_set(error, ERROR_INVALID, "its certificate is refused: %s",
              X509_verify_cert_error_string(verdict));
    return error_append(error, verdict == X509_V_ERR_HOSTNAME_MISMATCH ||
                                       verdict == X509_V_ERR_IP_ADDRESS_MISMATCH
                                   ? "--tls-server-name gives the name to expect"
                                   : "--tls-ca-cert-file gives the authorities to trust");
}

static SSL *make_session(const struct tls_client_options *options, struct error *error) {
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL *session = NULL;
    if (context == NULL || SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1 ||
        (load_files(context, options, error) && (session = SSL_new(context)) == NULL)) {
        fail(ENOMEM, error);
    }
    SSL_CTX_free(context); // the session holds it
    return session;
}

SSL *tls_client_open(int descriptor, const char *host, const struct tls_client_options *options,
                     struct error *error) {
    (void)signal(SIGPIPE, SIG_IGN); // OpenSSL writes without MSG_NOSIGNAL
    SSL *session = make_session(options, error);
    if (session != NULL && (SSL_set_fd(session, descriptor) == 1 || fail(ENOMEM, error)) &&
        expect_name(session, options->server_name != NULL ? options->server_name : host, error) &&
        shake_hands(session, error)) {
        return session;
    }
    SSL_free(session);
    return NULL;
}

// Every request says where it ends, so the server needs no goodbye, which could block.
void tls_client_close(SSL *session) {
    SSL_free(session);
}

bool tls_client_send(SSL *session, struct slice bytes, struct error *error) {
    size_t count = 0;
    do {
        errno = 0;
        if (bytes.length == 0 || SSL_write_ex(session, bytes.data, bytes.length, &count) == 1) {
            return true;
        }
    } while (was_interrupted(session));
    return fail_session(errno, error);
}

bool tls_client_receive(SSL *session, char *room, size_t size, size_t *count, struct error *error) {
    do {
        errno = 0;
        if (SSL_read_ex(session, room, size, count) == 1) {
            return true;
        }
    } while (was_interrupted(session));
    return fail_session(errno, error);
}
