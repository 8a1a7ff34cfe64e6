// A load generator for a server on loopback, whose values do not repeat.
//
//     load PORT CLIENTS PIPELINE KEYS RATE SECONDS REQUESTS SEED WORD...
//
// The words are a command. Among them, {key} is a random one of KEYS keys, {serial} the next key in
// order, {number} a random number below KEYS, and {value} 100 random bytes. With a RATE other than
// 0, each pipeline is due at a fixed time, and its latency counts from then: a server that falls
// behind is charged for its backlog. The words after {then} are a second command, which ends each
// pipeline and is not counted.
//
// It prints "ready" when it is connected, and its results as JSON after SECONDS, after REQUESTS,
// at SIGTERM, or when the server goes away. SIGUSR1 forgets the results so far.
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define SECOND UINT64_C(1000000000)

enum {
    FIRST_WORD = 9,
    MOST_CLIENTS = 1000,
    KEY_DIGITS = 12,
    VALUE_SIZE = 100,
    FRAMING_SIZE = 32,
    INPUT_SIZE = 16384,
    // Latencies are counted in buckets that are less than 1% wide.
    PRECISION_BITS = 7,
    BUCKETS = 64 << PRECISION_BITS,
};

struct client {
    char *output;
    size_t output_length, sent;
    char input[INPUT_SIZE];
    size_t input_length;
    size_t to_skip; // of a bulk string
    uint64_t awaited, batch_size, due;
};

struct results {
    uint64_t start, replies, worst;
    uint64_t buckets[BUCKETS];
};

struct load {
    uint64_t port, client_count, pipeline, keys, rate, seconds, requests, random;
    char **words;
    int word_count;
    int closing_count; // of the words after {then}
    uint64_t start, issued, answered;
    bool is_disconnected;
    struct results results;
    struct pollfd sockets[MOST_CLIENTS];
    struct client clients[MOST_CLIENTS];
};

static volatile sig_atomic_t must_stop, must_forget;

static void note_signal(int number) {
    *(number == SIGTERM ? &must_stop : &must_forget) = 1;
}

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

// SplitMix64.
static uint64_t draw(struct load *load) {
    uint64_t bits = load->random += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

static char *put_digits(char *end, uint64_t number) {
    for (int place = KEY_DIGITS - 1; place >= 0; place--, number /= 10) {
        end[place] = (char)('0' + number % 10);
    }
    return end + KEY_DIGITS;
}

static char *put_header(char *end, char kind, size_t count) {
    char digits[KEY_DIGITS + 1] = {0};
    put_digits(digits, count);
    *end++ = kind;
    return stpcpy(stpcpy(end, count == 0 ? "0" : digits + strspn(digits, "0")), "\r\n");
}

static char *put_word(struct load *load, char *end, const char *word) {
    if (strcmp(word, "{key}") == 0) {
        return put_digits(stpcpy(end, "$16\r\nkey:"), draw(load) % load->keys);
    }
    if (strcmp(word, "{serial}") == 0) {
        return put_digits(stpcpy(end, "$16\r\nkey:"), load->issued % load->keys);
    }
    if (strcmp(word, "{number}") == 0) {
        return put_digits(stpcpy(end, "$12\r\n"), draw(load) % load->keys);
    }
    if (strcmp(word, "{value}") != 0) {
        return stpcpy(put_header(end, '$', strlen(word)), word);
    }
    end = put_header(end, '$', VALUE_SIZE);
    for (size_t offset = 0; offset < VALUE_SIZE; offset += sizeof(uint64_t)) {
        memcpy(end + offset, &(uint64_t){draw(load)}, sizeof(uint64_t));
    }
    return end + VALUE_SIZE;
}

static char *put_command(struct load *load, char *end, char **words, int count) {
    end = put_header(end, '*', (size_t)count);
    for (int index = 0; index < count; index++) {
        end = stpcpy(put_word(load, end, words[index]), "\r\n");
    }
    return end;
}

static void prepare_batch(struct load *load, struct client *client, uint64_t due) {
    char *end = client->output;
    for (; client->awaited < load->pipeline && load->issued < load->requests; load->issued++) {
        end = put_command(load, end, load->words, load->word_count);
        client->awaited++;
    }
    client->batch_size = client->awaited;
    if (load->closing_count > 0) {
        end = put_command(load, end, load->words + load->word_count + 1, load->closing_count);
        client->awaited++;
    }
    client->output_length = (size_t)(end - client->output);
    client->sent = 0;
    client->due = due;
}

static void record(struct results *results, uint64_t latency, uint64_t replies) {
    unsigned shift = 0;
    while (latency >> shift >= 2 << PRECISION_BITS) {
        shift++;
    }
    results->buckets[(shift << PRECISION_BITS) + (latency >> shift)] += replies;
    results->replies += replies;
    results->worst = latency > results->worst ? latency : results->worst;
}

static double percentile_ms(const struct results *results, double share) {
    uint64_t seen = 0;
    for (uint64_t bucket = 0; bucket < BUCKETS; bucket++) {
        seen += results->buckets[bucket];
        if ((double)seen >= share * (double)results->replies) {
            uint64_t shift = bucket < 2 << PRECISION_BITS ? 0 : (bucket >> PRECISION_BITS) - 1;
            return (double)((bucket - (shift << PRECISION_BITS)) << shift) / 1e6;
        }
    }
    return 0;
}

// Takes one line, or as much of a bulk string as is there. Returns the count of bytes taken.
static size_t take_part(struct client *client, const char *data, size_t length) {
    if (client->to_skip > 0) {
        size_t taken = length < client->to_skip ? length : client->to_skip;
        client->to_skip -= taken;
        client->awaited -= client->to_skip == 0;
        return taken;
    }
    const char *end = memchr(data, '\n', length);
    if (end == NULL) {
        return 0;
    }
    if (data[0] != '+' && data[0] != ':' && data[0] != '$') {
        errx(1, "an error or an unsupported reply: %.*s", (int)(end - data), data);
    }
    if (data[0] == '$' && data[1] != '-') {
        client->to_skip = strtoul(data + 1, NULL, 10) + 2;
    } else {
        client->awaited--;
    }
    return (size_t)(end - data) + 1;
}

static size_t transferred(struct load *load, ssize_t result) {
    load->is_disconnected |= result == 0 || (result < 0 && errno != EAGAIN && errno != EINTR);
    return result > 0 ? (size_t)result : 0;
}

static void receive(struct load *load, struct client *client, int socket) {
    client->input_length +=
        transferred(load, recv(socket, client->input + client->input_length,
                               INPUT_SIZE - client->input_length, MSG_DONTWAIT));
    size_t offset = 0;
    for (size_t taken = 1; taken > 0 && client->awaited > 0; offset += taken) {
        taken = take_part(client, client->input + offset, client->input_length - offset);
    }
    client->input_length -= offset;
    memmove(client->input, client->input + offset, client->input_length);
    if (offset > 0 && client->awaited == 0) {
        record(&load->results, now() - client->due, client->batch_size);
        load->answered += client->batch_size;
    }
}

static uint64_t next_due(const struct load *load) {
    return load->rate == 0
               ? now()
               : load->start + (uint64_t)((double)load->issued * 1e9 / (double)load->rate);
}

// Returns how long there is nothing more to send.
static uint64_t send_what_is_due(struct load *load) {
    uint64_t pause = SECOND / 10;
    for (size_t index = 0; index < load->client_count; index++) {
        struct client *client = &load->clients[index];
        if (client->awaited == 0 && load->issued < load->requests) {
            uint64_t due = next_due(load);
            uint64_t time = now();
            if (due <= time) {
                prepare_batch(load, client, due);
            } else if (due - time < pause) {
                pause = due - time;
            }
        }
        if (client->sent < client->output_length) {
            client->sent += transferred(
                load, send(load->sockets[index].fd, client->output + client->sent,
                           client->output_length - client->sent, MSG_DONTWAIT | MSG_NOSIGNAL));
        }
        load->sockets[index].events = POLLIN | (client->sent < client->output_length ? POLLOUT : 0);
    }
    return pause;
}

static void run(struct load *load) {
    load->start = load->results.start = now();
    while (!must_stop && !load->is_disconnected && load->answered < load->requests &&
           now() - load->start < load->seconds * SECOND) {
        if (must_forget) {
            must_forget = 0;
            load->results = (struct results){.start = now()};
        }
        struct timespec pause = {.tv_nsec = (long)send_what_is_due(load)};
        int ready = ppoll(load->sockets, load->client_count, &pause, NULL);
        if (ready < 0 && errno != EINTR) {
            err(1, "ppoll");
        }
        for (size_t index = 0; ready > 0 && index < load->client_count; index++) {
            if ((load->sockets[index].revents & ~POLLOUT) != 0) {
                receive(load, &load->clients[index], load->sockets[index].fd);
            }
        }
    }
}

static void report(struct load *load) {
    struct results *results = &load->results;
    uint64_t replies = results->replies;
    // A stall that has not ended yet counts for as long as it has lasted.
    for (size_t index = 0; index < load->client_count; index++) {
        if (load->clients[index].awaited > 0) {
            record(results, now() - load->clients[index].due, load->clients[index].batch_size);
        }
    }
    printf("{\"replies\": %" PRIu64 ", \"rate\": %f, \"p50\": %f, \"p99\": %f, \"p99.9\": %f, "
           "\"worst\": %f, \"disconnected\": %s}\n",
           replies, (double)replies * 1e9 / (double)(now() - results->start),
           percentile_ms(results, 0.5), percentile_ms(results, 0.99), percentile_ms(results, 0.999),
           (double)results->worst / 1e6, load->is_disconnected ? "true" : "false");
}

static void connect_clients(struct load *load) {
    size_t request_size = FRAMING_SIZE;
    for (char **word = load->words; *word != NULL; word++) {
        request_size += strlen(*word) + VALUE_SIZE + FRAMING_SIZE;
    }
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)load->port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    for (size_t index = 0; index < load->client_count; index++) {
        int descriptor = load->sockets[index].fd = socket(AF_INET, SOCK_STREAM, 0);
        load->clients[index].output = calloc(load->pipeline, request_size);
        if (descriptor < 0 || load->clients[index].output == NULL ||
            setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
            connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) {
            err(1, "cannot connect to port %" PRIu64, load->port);
        }
    }
}

static uint64_t parse(const char *name, const char *text, uint64_t least, uint64_t most) {
    char *end = NULL;
    uint64_t number = strtoull(text, &end, 10);
    if (end == text || *end != '\0' || number < least || number > most) {
        errx(2, "%s must be from %" PRIu64 " to %" PRIu64, name, least, most);
    }
    return number;
}

int main(int count, char **arguments) {
    static struct load load;
    if (count <= FIRST_WORD) {
        errx(2, "usage: load PORT CLIENTS PIPELINE KEYS RATE SECONDS REQUESTS SEED WORD...");
    }
    load.port = parse("PORT", arguments[1], 1, UINT16_MAX);
    load.client_count = parse("CLIENTS", arguments[2], 1, MOST_CLIENTS);
    load.pipeline = parse("PIPELINE", arguments[3], 1, 100000);
    load.keys = parse("KEYS", arguments[4], 1, 1000 * SECOND);
    load.rate = parse("RATE", arguments[5], 0, SECOND);
    load.seconds = parse("SECONDS", arguments[6], 1, 86400);
    load.requests = parse("REQUESTS", arguments[7], 1, 1000 * SECOND);
    load.random = parse("SEED", arguments[8], 0, UINT64_MAX);
    load.words = arguments + FIRST_WORD;
    while (FIRST_WORD + load.word_count < count &&
           strcmp(load.words[load.word_count], "{then}") != 0) {
        load.word_count++;
    }
    load.closing_count = count - FIRST_WORD - load.word_count - 1;

    struct sigaction action = {.sa_handler = note_signal};
    if (sigaction(SIGTERM, &action, NULL) != 0 || sigaction(SIGUSR1, &action, NULL) != 0) {
        err(1, "sigaction");
    }
    connect_clients(&load);
    if (puts("ready") < 0 || fflush(stdout) != 0) {
        err(1, "standard output");
    }
    run(&load);
    report(&load);
    return 0;
}
