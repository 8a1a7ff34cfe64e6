// OpenSSL only turns bytes into other bytes here, and this file calls the kernel. That gives two
// rules, on which the users of a transport rely:
//
// 1. No whole record ever waits inside OpenSSL, where a poll could not see it. The handshake reads
//    exactly its own bytes, and later all that one read has brought is decrypted at once.
// 2. Bytes count as sent only when their records have reached the kernel.
#include "net/connection/tls_stream.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/connection/socket.h"

enum {
    CHUNK_SIZE = 64 * 1024, // for one system call
    SMALLEST_ROOM = 1024,
    KEPT_RECORDS_SIZE = 1024,
    // Only a peer that provokes alerts and never reads them gets here.
    MAX_RECORDS_SIZE = 4 * CHUNK_SIZE,
};

struct tls_stream {
    SSL *session;
    int descriptor;
    bool is_established;
    bool has_ended;        // the peer has said goodbye
    const char *failure;   // of TLS itself
    int handshake_code;    // the errno value of a read that has failed
    struct slice received; // for OpenSSL to take, during tls_stream_receive
    struct buffer records; // for the kernel to take
    size_t staged;         // how many of the caller's bytes those stand for
};

static int read_for_handshake(struct tls_stream *stream, BIO *bio, char *room, int size) {
    ssize_t count = read(stream->descriptor, room, (size_t)size);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        BIO_set_retry_read(bio);
    } else if (count <= 0) {
        stream->handshake_code = count == 0 ? ECONNRESET : errno;
    }
    return count > 0 ? (int)count : -1;
}

static int give_bytes(BIO *bio, char *room, int size) {
    struct tls_stream *stream = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (!stream->is_established) {
        return read_for_handshake(stream, bio, room, size);
    }
    size_t count = size_min((size_t)size, stream->received.length);
    if (count == 0) {
        BIO_set_retry_read(bio);
        return -1;
    }
    memcpy(room, stream->received.data, count);
    stream->received = slice_skip(stream->received, count);
    return (int)count;
}

static int take_bytes(BIO *bio, const char *bytes, int length) {
    struct tls_stream *stream = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (stream->records.length > MAX_RECORDS_SIZE) {
        stream->failure = "the peer does not read";
        return -1;
    }
    buffer_append(&stream->records, slice_of(bytes, (size_t)length));
    return length;
}

static long control(BIO *bio, int command, long number, void *pointer) {
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

// Only the serving thread makes streams.
static BIO *make_bio(void) {
    static BIO_METHOD *method;
    if (method == NULL) {
        method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "holdfast");
        if (method == NULL || BIO_meth_set_read(method, give_bytes) != 1 ||
            BIO_meth_set_write(method, take_bytes) != 1 ||
            BIO_meth_set_ctrl(method, control) != 1) {
            BIO_meth_free(method);
            method = NULL;
            return NULL;
        }
    }
    return BIO_new(method);
}

// A proxy may pick the server by its name. An address must not be sent as one.
static bool name_server(SSL *session, const char *host) {
    bool is_address = strchr(host, ':') != NULL || host[strspn(host, "0123456789.")] == '\0';
    return is_address || SSL_set_tlsext_host_name(session, host) == 1;
}

struct tls_stream *tls_stream_create(const struct tls *tls, int descriptor, const char *host,
                                     struct error *error) {
    SSL *session = SSL_new(host != NULL ? tls->connecting : tls->accepting);
    BIO *bio = session != NULL && (host == NULL || name_server(session, host)) ? make_bio() : NULL;
    if (bio == NULL) {
        SSL_free(session);
        error_set(error, ERROR_SYSTEM, "cannot begin TLS: %s", tls_take_reason());
        return NULL;
    }
    struct tls_stream *stream = memory_allocate(sizeof *stream);
    *stream = (struct tls_stream){.session = session, .descriptor = descriptor};
    BIO_set_data(bio, stream);
    BIO_set_init(bio, 1);
    SSL_set_bio(session, bio, bio);
    if (host != NULL) {
        SSL_set_connect_state(session);
    } else {
        SSL_set_accept_state(session);
    }
    return stream;
}

// Returns whether all records have left, and leaves errno set if not.
static bool flush(struct tls_stream *stream) {
    struct buffer *records = &stream->records;
    ssize_t count =
        records->length > 0 ? write(stream->descriptor, records->data, records->length) : 0;
    if (count == (ssize_t)records->length) {
        buffer_reset(records, KEPT_RECORDS_SIZE);
        return true;
    }
    if (count >= 0 || errno == EINTR) {
        buffer_consume(records, count > 0 ? (size_t)count : 0);
        errno = EAGAIN;
    }
    return false;
}

void tls_stream_destroy(struct tls_stream *stream) {
    if (stream->is_established && stream->failure == NULL && stream->records.length == 0) {
        (void)SSL_shutdown(stream->session); // the socket is closed either way
        (void)flush(stream);
    }
    SSL_free(stream->session);
    ERR_clear_error();
    buffer_release(&stream->records);
    memory_free(stream);
}

static void note_failure(struct tls_stream *stream) {
    const char *reason = tls_take_reason();
    long verdict = SSL_get_verify_result(stream->session);
    if (stream->failure == NULL) {
        stream->failure = verdict != X509_V_OK ? X509_verify_cert_error_string(verdict) : reason;
    }
}

static enum tls_progress fail_handshake(struct tls_stream *stream, int code, struct error *error) {
    note_failure(stream);
    if (code != 0) {
        error_system(error, code, "the TLS handshake has failed");
    } else {
        error_set(error, ERROR_INVALID, "the TLS handshake has failed: %s", stream->failure);
    }
    return TLS_FAILED;
}

enum tls_progress tls_stream_shake_hands(struct tls_stream *stream, struct error *error) {
    ERR_clear_error();
    int outcome = SSL_get_error(stream->session, SSL_do_handshake(stream->session));
    int code = flush(stream) ? 0 : errno; // also the alert that tells of a failure
    if (outcome != SSL_ERROR_NONE && outcome != SSL_ERROR_WANT_READ) {
        return fail_handshake(stream, stream->handshake_code, error);
    }
    if (code == EAGAIN) {
        return TLS_AWAITS_WRITING;
    }
    // A peer that has gone since its last message may still have left requests.
    if (outcome == SSL_ERROR_NONE) {
        stream->is_established = true;
        return TLS_ESTABLISHED;
    }
    return code == 0 ? TLS_AWAITS_READING : fail_handshake(stream, code, error);
}

static void decrypt(struct tls_stream *stream, struct slice received, struct buffer *input) {
    int result = 1;
    stream->received = received;
    ERR_clear_error();
    while (result == 1) {
        size_t count = 0;
        char *room = buffer_reserve(input, SMALLEST_ROOM);
        result = SSL_read_ex(stream->session, room, input->capacity - input->length, &count);
        input->length += result == 1 ? count : 0;
    }
    stream->received = (struct slice){0};
    int outcome = SSL_get_error(stream->session, result);
    stream->has_ended = outcome == SSL_ERROR_ZERO_RETURN;
    if (outcome != SSL_ERROR_WANT_READ && !stream->has_ended) {
        note_failure(stream);
    }
    if (stream->staged == 0) {
        (void)flush(stream); // an alert; what is left goes before the next bytes
    }
}

static bool is_over(const struct tls_stream *stream) {
    return stream->has_ended || stream->failure != NULL;
}

ssize_t tls_stream_receive(struct tls_stream *stream, struct buffer *input, int64_t *time) {
    size_t start = input->length;
    if (!is_over(stream)) {
        char chunk[CHUNK_SIZE];
        size_t size = size_min(sizeof chunk, input->capacity - input->length);
        ssize_t count = socket_read(stream->descriptor, chunk, size, time);
        if (count <= 0) {
            return count;
        }
        decrypt(stream, slice_of(chunk, (size_t)count), input);
    }
    if (input->length == start) {
        errno = stream->failure != NULL ? EPROTO : EAGAIN;
        return stream->has_ended ? 0 : -1;
    }
    if (is_over(stream)) {
        // This makes the socket readable, so that the caller comes back to learn of the end. It
        // fails only if the connection is gone, and then the socket is readable already.
        (void)shutdown(stream->descriptor, SHUT_RD);
    }
    return (ssize_t)(input->length - start);
}

static bool encrypt_bytes(struct tls_stream *stream, struct slice bytes) {
    size_t count = 0;
    ERR_clear_error();
    if (stream->failure == NULL &&
        SSL_write_ex(stream->session, bytes.data, bytes.length, &count) == 1) {
        return true;
    }
    note_failure(stream);
    errno = EPROTO;
    return false;
}

ssize_t tls_stream_send(struct tls_stream *stream, struct slice bytes) {
    size_t sent = 0;
    while (sent < bytes.length) {
        if (stream->staged == 0) {
            size_t length = size_min(bytes.length - sent, CHUNK_SIZE);
            if (!encrypt_bytes(stream, slice_of(bytes.data + sent, length))) {
                return -1;
            }
            stream->staged = length;
        }
        if (!flush(stream)) {
            return sent > 0 && errno == EAGAIN ? (ssize_t)sent : -1;
        }
        sent += stream->staged;
        stream->staged = 0;
    }
    return (ssize_t)sent;
}

bool tls_stream_send_short(struct tls_stream *stream, struct slice bytes) {
    return flush(stream) && encrypt_bytes(stream, bytes) && flush(stream);
}

const char *tls_stream_failure(const struct tls_stream *stream) {
    return stream->failure;
}
