#include "tools/revert/step.h"

bool key_state_read(struct key_state *state, struct fingerprinter *fingerprinter,
                    const struct key_record *record, struct error *error) {
    struct value_digest digest;
    if (!fingerprint_value(fingerprinter, record, &digest, error)) {
        return false;
    }
    int64_t loss = digest.first_field_expiry;
    if (record->expiry != NO_EXPIRY && (loss == NO_EXPIRY || record->expiry < loss)) {
        loss = record->expiry;
    }
    bool exists = !digest.is_empty && !key_record_has_expired(record, fingerprinter->as_read_at);
    *state = (struct key_state){
        .exists = exists,
        .has_expired = !exists && loss != NO_EXPIRY,
        .is_hyperloglog = digest.is_hyperloglog,
        .content = key_record_content(record),
        .expiry = record->expiry,
        .first_loss = loss != NO_EXPIRY ? loss : 0,
        .size = digest.size,
        .fingerprint = digest.fingerprint,
        .lapsed = digest.lapsed,
    };
    return true;
}

static bool have_same_value(const struct key_state *left, const struct key_state *right) {
    return left->content == right->content && left->expiry == right->expiry &&
           fingerprint_equal(left->fingerprint, right->fingerprint);
}

static bool key_state_equal(const struct key_state *left, const struct key_state *right) {
    return left->exists == right->exists && (!left->exists || have_same_value(left, right));
}

bool step_is_change(const struct step *step) {
    const struct key_state *before = &step->before;
    const struct key_state *after = &step->after;
    bool has_lapsed_part = after->has_expired || after->lapsed != 0;
    return !key_state_equal(before, after) ||
           (has_lapsed_part && step->later.lsn != 0 &&
            (!have_same_value(before, after) || before->lapsed != after->lapsed));
}

void step_note_later_write(struct step *step, struct logged_write write) {
    const struct key_state *after = &step->after;
    bool is_explained = write.kind == WRITE_REMOVAL
                            ? after->first_loss != 0 && after->first_loss <= write.latest_time
                            : write.kind == WRITE_RECOUNT && after->is_hyperloglog;
    if (write.lsn != 0 && !is_explained && (step->later.lsn == 0 || write.lsn < step->later.lsn)) {
        step->later = write;
    }
}

// Time has passed since the state was read.
static bool has_become(const struct key_state *state, const struct key_state *live, int64_t now) {
    return key_state_equal(state, live) ||
           (!live->exists && state->expiry != NO_EXPIRY && state->expiry <= now);
}

// A key that is as it was needs nothing, whoever has written it. So a second run passes over what
// the first has done, although the log shows that as later writes.
void step_decide(struct step *step, const struct key_state *live, int64_t now, bool is_forced) {
    if (step->conflict == CONFLICT_RESHARDED) {
        step->action = ACTION_LEAVE;
        return;
    }
    if (has_become(&step->before, live, now)) {
        step->conflict = CONFLICT_NONE;
        step->action = ACTION_NONE;
        return;
    }
    if (step->later.lsn != 0) {
        step->conflict = CONFLICT_LOGGED;
    } else if (!has_become(&step->after, live, now)) {
        step->conflict = CONFLICT_SERVER;
    }
    step->action = step->conflict != CONFLICT_NONE && !is_forced ? ACTION_LEAVE
                   : step->before.exists                         ? ACTION_RESTORE
                                                                 : ACTION_DELETE;
}
