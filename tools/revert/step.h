// What is known about one key that the window has changed, and what is to become of it.
#pragma once

#include "tools/reading/fingerprint.h"

// A key at one moment, as a client would find it now. Zeroed, the key is absent.
struct key_state {
    bool exists;
    bool has_expired; // it did exist at that moment
    bool is_hyperloglog;
    enum rdb_content content;
    int64_t expiry;
    int64_t first_loss; // when the key or one of its fields expires; 0 for never
    uint64_t size;
    struct fingerprint fingerprint;
    uint64_t lapsed; // see struct value_digest
};

// `fingerprinter->as_read_at` is now.
bool key_state_read(struct key_state *state, struct fingerprinter *fingerprinter,
                    const struct key_record *record, struct error *error);

// The server also logs changes of its own, which look like a client's.
enum write_kind {
    WRITE_PLAIN,
    WRITE_REMOVAL, // may be the expiry of a key or a field
    WRITE_RECOUNT, // may be PFCOUNT refreshing its cache
    WRITE_ARRIVAL, // resharding has brought the key from another node
    WRITE_KIND_COUNT,
};

// Zeroed, there is none.
struct logged_write {
    uint64_t lsn;
    int64_t time;        // or AOF_NO_TIME
    int64_t latest_time; // at which it can have run
    enum write_kind kind;
};

enum step_action {
    ACTION_RESTORE,
    ACTION_DELETE,
    ACTION_LEAVE,
    ACTION_NONE, // the server has it as it was before
    ACTION_COUNT,
};

enum step_conflict {
    CONFLICT_NONE,
    CONFLICT_LOGGED,    // the source has a write after the window
    CONFLICT_SERVER,    // the server's key is not what the window left
    CONFLICT_RESHARDED, // its earlier state is in another node's log
};

struct step {
    uint64_t database;
    struct key_state before;
    struct key_state after;
    uint64_t value_start; // of the earlier value, in the plan's spool
    uint64_t value_end;
    struct logged_write later; // the first that a client has made after the window
    enum step_action action;
    enum step_conflict conflict;
};

// Takes note of a write after the window, unless the state at the window's end explains it. If that
// is a false excuse, the comparison with the server still shows it.
void step_note_later_write(struct step *step, struct logged_write write);
// Sets the action and the conflict, given the key as the server has it at the time `now`.
void step_decide(struct step *step, const struct key_state *live, int64_t now, bool is_forced);

// Whether the window has left the key with something new. That may have expired by the window's
// terms, and yet be there, because a later write has given it a longer life.
bool step_is_change(const struct step *step);

static inline bool step_changes_key(const struct step *step) {
    return step->action == ACTION_RESTORE || step->action == ACTION_DELETE;
}
