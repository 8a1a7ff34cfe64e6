#include "net/acl/refusal_log.h"

#include "engine/base/memory.h"
#include "net/acl/user.h"
#include "net/connection/client_line.h"

enum {
    MAX_TEXT_LENGTH = 1024,
    SEARCHED_REFUSALS = 10,
    GROUPING_MICROSECONDS = 60 * 1000 * 1000,
};

struct refusal {
    struct link link;
    uint64_t count;
    int64_t time; // of the latest, in Unix microseconds
    enum denial denial;
    const char *context;
    struct text *object;
    struct text *user_name;
    struct buffer client;
};

void refusal_log_init(struct refusal_log *log, const struct security_settings *settings) {
    log->settings = settings;
    link_init(&log->refusals);
}

static void refusal_free(struct refusal *refusal) {
    memory_free(refusal->object);
    memory_free(refusal->user_name);
    buffer_release(&refusal->client);
    memory_free(refusal);
}

void refusal_log_trim(struct refusal_log *log, size_t count) {
    for (; log->count > count; log->count--) {
        refusal_free(LINK_OWNER(link_pop(&log->refusals), struct refusal, link));
    }
}

static struct refusal *find_repeated(const struct refusal_log *log, const struct refusal *latest) {
    struct link *link = log->refusals.previous;
    for (size_t count = size_min(log->count, SEARCHED_REFUSALS); count-- > 0;
         link = link->previous) {
        struct refusal *old = LINK_OWNER(link, struct refusal, link);
        if (old->denial == latest->denial && strcmp(old->context, latest->context) == 0 &&
            latest->time - old->time <= GROUPING_MICROSECONDS &&
            slice_equal(text_slice(old->object), text_slice(latest->object)) &&
            slice_equal(text_slice(old->user_name), text_slice(latest->user_name))) {
            return old;
        }
    }
    return NULL;
}

static const char *context_of(const struct call *call) {
    if (call->session != &client_of(call)->session) {
        return "lua";
    }
    return call->session->transaction.open ? "multi" : "toplevel";
}

static struct text *bounded_copy(struct slice text) {
    return text_new(slice_of(text.data, size_min(text.length, MAX_TEXT_LENGTH)));
}

void refusal_log_add(struct refusal_log *log, const struct call *call, enum denial denial,
                     struct slice object, struct slice user_name) {
    const struct client *client = client_of(call);
    struct refusal *refusal = memory_allocate(sizeof *refusal);
    *refusal = (struct refusal){.count = 1,
                                .time = client->clients->events->now,
                                .denial = denial,
                                .context = context_of(call),
                                .object = bounded_copy(object),
                                .user_name = bounded_copy(user_name)};
    client_line_append(&refusal->client, client, client->user->name);
    struct refusal *repeated = find_repeated(log, refusal);
    if (repeated != NULL) {
        refusal->count += repeated->count;
        link_remove(&repeated->link);
        refusal_free(repeated);
        log->count--;
    }
    link_append(&log->refusals, &refusal->link);
    log->count++;
    refusal_log_trim(log, (size_t)log->settings->acl_log_length);
}

static void reply_field(struct reply *reply, const char *name, struct slice value) {
    reply_text(reply, name);
    reply_bulk(reply, value);
}

void refusal_log_reply(const struct refusal_log *log, struct call *call, size_t count) {
    static const char *const reasons[] = {[DENIED_COMMAND] = "command",
                                          [DENIED_KEY] = "key",
                                          [DENIED_CHANNEL] = "channel",
                                          [DENIED_LOGIN] = "auth"};
    struct reply *reply = call->reply;
    count = size_min(count, log->count);
    reply_array(reply, count);
    for (struct link *link = log->refusals.previous; count-- > 0; link = link->previous) {
        const struct refusal *refusal = LINK_OWNER(link, struct refusal, link);
        int64_t age_milliseconds = (client_of(call)->clients->events->now - refusal->time) / 1000;
        reply_map(reply, 7);
        reply_text(reply, "count");
        reply_count(reply, refusal->count);
        reply_field(reply, "reason", slice_of_text(reasons[refusal->denial]));
        reply_field(reply, "context", slice_of_text(refusal->context));
        reply_field(reply, "object", text_slice(refusal->object));
        reply_field(reply, "username", text_slice(refusal->user_name));
        reply_text(reply, "age-seconds");
        reply_double(reply, (double)age_milliseconds / 1000);
        reply_field(reply, "client-info", buffer_slice(&refusal->client));
    }
}
