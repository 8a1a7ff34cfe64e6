#include "tools/revert/undo.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/codec/rdb_envelope.h"
#include "storage/system/clock.h"
#include "tools/console/console.h"
#include "tools/revert/stream_guard.h"

enum {
    BATCH_KEYS = 512,
    BATCH_BYTES = 4 * 1024 * 1024,
    MAX_DISTURBANCES = 3,
};

struct batch_item {
    struct step step;
    struct text *key; // NULL once the item is settled
    struct key_state live;
    struct stream_mark mark;
    unsigned disturbances; // of a transaction with this key alone
};

// Its keys are of one database, and in a cluster of one slot.
struct batch {
    const struct undo_job *job;
    bool is_real;
    uint64_t database;
    unsigned slot;
    uint64_t bytes;
    size_t count;
    struct batch_item items[BATCH_KEYS];
};

// One try with the first `count` items of a batch.
struct attempt {
    struct batch *batch;
    size_t count;
    struct route route;
    struct route next_route;
    struct connection *connection;
    bool is_redirected;
    bool is_disturbed;
};

static bool is_watching(const struct batch *batch) {
    return batch->is_real && !batch->job->is_forced;
}

static bool is_guarded(const struct batch *batch, const struct batch_item *item) {
    return is_watching(batch) && item->step.after.exists &&
           item->step.after.content == RDB_CONTENT_STREAM;
}

static bool settle(struct batch *batch, struct batch_item *item, struct error *error) {
    const struct undo_job *job = batch->job;
    struct slice key = text_slice(item->key);
    bool ok = (batch->is_real || !step_changes_key(&item->step) ||
               plan_keep(job->plan, &item->step, key, error)) &&
              job->outcome.visit(job->outcome.context, &item->step, key, error);
    memory_free(item->key);
    item->key = NULL;
    return ok;
}

// ---- Requests and answers ----

static void request_asking(const struct attempt *attempt) {
    if (attempt->route.needs_asking) {
        CONNECTION_REQUEST(attempt->connection, SLICE("ASKING"));
    }
}

static void request(const struct attempt *attempt, struct slice command, const struct text *key) {
    struct slice arguments[] = {command, key != NULL ? text_slice(key) : SLICE("")};
    request_asking(attempt);
    resp_append_command(&attempt->connection->requests, key != NULL ? 2 : 1, arguments);
}

// The answer has that type, unless the attempt has been redirected, by this answer or an earlier
// one.
static bool take(struct attempt *attempt, const char *command, char type, struct answer *answer,
                 struct error *error) {
    if (!connection_read(attempt->connection, answer, error)) {
        return false;
    }
    if (answer->type == type || (attempt->is_redirected && answer->type == '-')) {
        return true;
    }
    if (!answer_is_redirection(answer)) {
        return connection_fail_refused(attempt->connection, command, answer, error);
    }
    attempt->is_redirected = true;
    return target_follow(attempt->batch->job->target, attempt->batch->slot, answer,
                         &attempt->next_route, error);
}

// For what `request` has sent.
static bool take_requested(struct attempt *attempt, const char *command, char type,
                           struct answer *answer, struct error *error) {
    return (!attempt->route.needs_asking ||
            connection_expect(attempt->connection, "ASKING", error)) &&
           take(attempt, command, type, answer, error);
}

// ---- Reading the keys ----

// A value that cannot be read is neither of the two that could.
static void read_dump(const struct attempt *attempt, struct batch_item *item, struct slice dump,
                      int64_t expiry) {
    struct rdb_envelope envelope;
    struct error ignored;
    bool is_sound = rdb_envelope_open(dump, &envelope) && envelope.body.length > 0;
    if (is_sound) {
        struct key_record record = {
            .key = text_slice(item->key),
            .expiry = expiry,
            .flavour = envelope.flavour,
            .type = (uint8_t)envelope.body.data[0],
            .path = attempt->connection->address,
            .payload = slice_skip(envelope.body, 1),
        };
        is_sound = key_state_read(&item->live, plan_fingerprinter(attempt->batch->job->plan),
                                  &record, &ignored);
    }
    if (!is_sound) {
        item->live = (struct key_state){.exists = true, .content = RDB_CONTENT_OTHER};
    }
}

static bool take_mark(struct attempt *attempt, struct batch_item *item, struct error *error) {
    struct answer answer;
    if (!take_requested(attempt, "EVAL", '$', &answer, error)) {
        return false;
    }
    if (!attempt->is_redirected && answer.number != sizeof item->mark.digits) {
        return connection_fail_refused(attempt->connection, "EVAL", &answer, error);
    }
    memcpy(item->mark.digits, answer.text.data,
           size_min(answer.text.length, sizeof item->mark.digits));
    return true;
}

static bool take_key(struct attempt *attempt, struct batch_item *item, struct error *error) {
    struct answer answer;
    struct answer expiry;
    if ((is_watching(attempt->batch) && !take_requested(attempt, "WATCH", '+', &answer, error)) ||
        (is_guarded(attempt->batch, item) && !take_mark(attempt, item, error)) ||
        !take_requested(attempt, "PEXPIRETIME", ':', &expiry, error) ||
        !take_requested(attempt, "DUMP", '$', &answer, error)) {
        return false;
    }
    item->live = (struct key_state){0};
    if (!attempt->is_redirected && answer.number >= 0) {
        read_dump(attempt, item, answer.text, expiry.number >= 0 ? expiry.number : NO_EXPIRY);
    }
    return true;
}

// MULTI is answered before any change is sent. If it were refused, the changes would run unchecked.
static bool read_keys(struct attempt *attempt, struct error *error) {
    struct batch *batch = attempt->batch;
    struct answer answer;
    for (size_t index = 0; index < attempt->count; index++) {
        const struct text *key = batch->items[index].key;
        if (is_watching(batch)) {
            request(attempt, SLICE("WATCH"), key);
        }
        if (is_guarded(batch, &batch->items[index])) {
            request_asking(attempt);
            stream_guard_ask(&attempt->connection->requests, text_slice(key));
        }
        request(attempt, SLICE("PEXPIRETIME"), key);
        request(attempt, SLICE("DUMP"), key);
    }
    if (batch->is_real) {
        request(attempt, SLICE("MULTI"), NULL);
    }
    for (size_t index = 0; index < attempt->count; index++) {
        if (!take_key(attempt, &batch->items[index], error)) {
            return false;
        }
    }
    return !batch->is_real || take_requested(attempt, "MULTI", '+', &answer, error);
}

// Settles all but the items that a transaction is to change. A write that came before the WATCH is
// in the log by now, as the server does not answer a read of that key any sooner.
static bool decide(struct attempt *attempt, size_t *changes, struct error *error) {
    struct batch *batch = attempt->batch;
    const struct undo_job *job = batch->job;
    int64_t now = clock_unix_milliseconds();
    bool ok = !is_watching(batch) ||
              plan_catch_up(job->plan, batch->database, text_slice(batch->items[0].key), error);
    for (size_t index = 0; ok && index < attempt->count; index++) {
        struct batch_item *item = &batch->items[index];
        plan_update(job->plan, &item->step, text_slice(item->key));
        if (item->disturbances >= MAX_DISTURBANCES) {
            item->step.conflict = CONFLICT_SERVER;
        }
        step_decide(&item->step, &item->live, now, job->is_forced);
        if (batch->is_real && step_changes_key(&item->step)) {
            (*changes)++;
        } else {
            ok = settle(batch, item, error);
        }
    }
    return ok;
}

// ---- Changing them ----

static bool queue_change(const struct attempt *attempt, const struct batch_item *item,
                         struct error *error) {
    struct buffer *requests = &attempt->connection->requests;
    struct digits digits;
    struct slice dump = SLICE("");
    int64_t expiry = item->step.before.expiry;
    bool deletes = item->step.action == ACTION_DELETE;
    if (!deletes && !plan_read_value(attempt->batch->job->plan, &item->step, &dump, error)) {
        return false;
    }
    struct slice command[] = {deletes ? SLICE("DEL") : SLICE("RESTORE"),
                              text_slice(item->key),
                              number_format_integer(expiry == NO_EXPIRY ? 0 : expiry, &digits),
                              dump,
                              SLICE("REPLACE"),
                              SLICE("ABSTTL")};
    size_t count = deletes ? 2 : COUNT_OF(command);
    if (is_guarded(attempt->batch, item)) {
        stream_guard_run(requests, &item->mark, count, command);
    } else {
        resp_append_command(requests, count, command);
    }
    return true;
}

// A command that fails leaves its key alone, and the others still run, so all answers are read.
static bool take_results(struct attempt *attempt, struct error *error) {
    struct error later;
    bool ok = true;
    for (size_t index = 0; index < attempt->count; index++) {
        struct batch_item *item = &attempt->batch->items[index];
        struct answer answer;
        if (item->key == NULL) {
            continue;
        }
        if (!connection_read(attempt->connection, &answer, error)) {
            return false;
        }
        if (answer.type == '$' && is_guarded(attempt->batch, item)) {
            attempt->is_disturbed = true;
            continue;
        }
        struct error *first = ok ? error : &later;
        ok = (answer.type == '+' || answer.type == ':'
                  ? settle(attempt->batch, item, first)
                  : connection_fail_refused(attempt->connection,
                                            slice_quote(text_slice(item->key)).text, &answer,
                                            first)) &&
             ok;
    }
    return ok;
}

static bool change_keys(struct attempt *attempt, size_t changes, struct error *error) {
    const struct batch_item *items = attempt->batch->items;
    struct answer answer;
    for (size_t index = 0; index < attempt->count; index++) {
        if (items[index].key != NULL && !queue_change(attempt, &items[index], error)) {
            return false;
        }
    }
    CONNECTION_REQUEST(attempt->connection, SLICE("EXEC"));
    for (size_t index = 0; index < attempt->count; index++) {
        if (items[index].key != NULL &&
            !take(attempt, items[index].step.action == ACTION_DELETE ? "DEL" : "RESTORE", '+',
                  &answer, error)) {
            return false;
        }
    }
    if (!take(attempt, "EXEC", '*', &answer, error)) {
        return false;
    }
    attempt->is_disturbed = answer.type == '*' && answer.number < 0;
    if (answer.type != '*' || attempt->is_disturbed) {
        return true;
    }
    return answer.number == (int64_t)changes
               ? take_results(attempt, error)
               : connection_fail_refused(attempt->connection, "EXEC", &answer, error);
}

static bool run_attempt(struct attempt *attempt, struct error *error) {
    struct batch *batch = attempt->batch;
    size_t changes = 0;
    attempt->connection =
        target_connection(batch->job->target, attempt->route, batch->database, error);
    if (attempt->connection == NULL || !read_keys(attempt, error) ||
        (!attempt->is_redirected && !decide(attempt, &changes, error))) {
        return false;
    }
    if (changes > 0) {
        return change_keys(attempt, changes, error);
    }
    if (batch->is_real) {
        CONNECTION_REQUEST(attempt->connection, SLICE("DISCARD"));
    }
    return !batch->is_real || connection_expect(attempt->connection, "DISCARD", error);
}

// ---- Batches ----

static void drop_settled(struct batch *batch) {
    size_t count = 0;
    for (size_t index = 0; index < batch->count; index++) {
        if (batch->items[index].key != NULL) {
            batch->items[count++] = batch->items[index];
        }
    }
    batch->count = count;
}

// After a failed attempt the next has half as many keys. That singles out a key that is being
// written, and parts the keys of a slot that is split between two nodes.
static bool finish_batch(struct batch *batch, struct error *error) {
    struct target *target = batch->job->target;
    struct route route = target_route(target, batch->slot);
    size_t width = batch->count;
    bool ok = true;
    for (unsigned tries = 0; ok && batch->count > 0;) {
        struct attempt attempt = {.batch = batch,
                                  .count = size_min(width, batch->count),
                                  .route = route,
                                  .next_route = route};
        ok = target_allow_retry(target, tries, error) && run_attempt(&attempt, error);
        bool is_alone = attempt.count == 1;
        bool has_failed = attempt.is_redirected || attempt.is_disturbed;
        batch->items[0].disturbances += is_alone && attempt.is_disturbed;
        tries = is_alone && has_failed ? tries + 1 : 0;
        width = has_failed ? (attempt.count + 1) / 2 : attempt.count * 2;
        route = is_alone && attempt.is_redirected ? attempt.next_route
                                                  : target_route(target, batch->slot);
        drop_settled(batch);
    }
    batch->bytes = 0;
    return ok;
}

static bool add_step(void *context, const struct step *step, struct slice key,
                     struct error *error) {
    struct batch *batch = context;
    unsigned slot = batch->job->is_cluster ? key_slot(key) : 0;
    if ((step->database != batch->database || slot != batch->slot || batch->count == BATCH_KEYS ||
         batch->bytes >= BATCH_BYTES) &&
        !finish_batch(batch, error)) {
        return false;
    }
    console_progress(batch->is_real ? "Reverting" : "Comparing with the server", 0, 0);
    batch->database = step->database;
    batch->slot = slot;
    batch->bytes += key.length + step->before.size + step->after.size;
    batch->items[batch->count++] = (struct batch_item){.step = *step, .key = text_new(key)};
    return true;
}

static bool run(const struct undo_job *job, bool is_real, struct error *error) {
    struct batch *batch = memory_allocate_zeroed(1, sizeof *batch);
    struct step_visitor visitor = {batch, add_step};
    batch->job = job;
    batch->is_real = is_real;
    bool ok = (is_real ? plan_visit_kept : plan_visit)(job->plan, &visitor, error) &&
              finish_batch(batch, error);
    for (size_t index = 0; index < batch->count; index++) {
        memory_free(batch->items[index].key);
    }
    memory_free(batch);
    return ok;
}

bool undo_rehearse(const struct undo_job *job, struct error *error) {
    return run(job, false, error);
}

bool undo_perform(const struct undo_job *job, struct error *error) {
    return run(job, true, error);
}
