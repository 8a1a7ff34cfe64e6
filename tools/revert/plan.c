#include "tools/revert/plan.h"

#include <inttypes.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_foreign.h"
#include "engine/encodings/dict.h"
#include "storage/system/clock.h"
#include "tools/reading/filter.h"
#include "tools/reading/portable_value.h"
#include "tools/revert/sorter.h"

// A name sorts as its bytes: database | slot, or 0 | key.
enum {
    DATABASE_SIZE = 8,
    SLOT_SIZE = 2,
};

enum note_kind {
    NOTE_BEFORE,
    NOTE_AFTER,
    NOTE_WRITE,
};

// One fact about a key, on its way through the sorter.
struct note {
    enum note_kind kind;
    bool is_selected; // by the filters
    union {
        struct {
            struct key_state state;
            uint64_t value_start;
            uint64_t value_end;
        };
        struct logged_write write;
    };
};

// A key that has been written since the plan was made.
struct recent_key {
    struct logged_write firsts[WRITE_KIND_COUNT];
    size_t length;
    char name[];
};

struct plan {
    struct reading *reading;
    bool is_by_slot;
    struct fingerprinter fingerprinter;
    struct trail *trail;
    struct sorter notes;
    struct spool values;
    struct spool kept;
    struct dict recent;
    struct buffer first_open; // the name before which all keys are done

    enum note_kind side; // that is being read
    struct portable_value value;
    struct spool_reader value_reader;
    struct buffer dump;
    struct buffer name;
};

static struct slice name_for(struct plan *plan, uint64_t database, struct slice key) {
    struct buffer *name = &plan->name;
    name->length = 0;
    store_big(buffer_extend(name, DATABASE_SIZE), DATABASE_SIZE, database);
    store_big(buffer_extend(name, SLOT_SIZE), SLOT_SIZE, plan->is_by_slot ? key_slot(key) : 0);
    buffer_append(name, key);
    return buffer_slice(name);
}

// ---- Reading the source ----

static bool add_note(struct plan *plan, uint64_t database, struct slice key,
                     const struct note *note, struct error *error) {
    return sorter_add(
        &plan->notes,
        (struct spool_record){name_for(plan, database, key), slice_of(note, sizeof *note)}, error);
}

static bool note_write(void *context, uint64_t database, struct slice key,
                       struct logged_write write, struct error *error) {
    return add_note(context, database, key, &(struct note){.kind = NOTE_WRITE, .write = write},
                    error);
}

static bool keep_value(struct plan *plan, const struct key_record *record, struct note *note,
                       struct error *error) {
    struct portable_value *value = &plan->value;
    if (!portable_value_make(value, record, error)) {
        return false;
    }
    if (value->is_empty) {
        return true;
    }
    struct key_record copy =
        key_record_with_value(record, value->type, buffer_slice(&value->payload));
    portable_value_seal(value, &plan->dump);
    note->value_start = spool_end(&plan->values);
    bool ok = key_state_read(&note->state, &plan->fingerprinter, &copy, error) &&
              spool_append(&plan->values,
                           (struct spool_record){SLICE(""), buffer_slice(&plan->dump)}, error);
    note->value_end = spool_end(&plan->values);
    return ok;
}

static bool note_state(void *context, const struct key_record *record, struct error *error) {
    struct plan *plan = context;
    const struct reading *reading = plan->reading;
    struct note note = {.kind = plan->side};
    if (!trail_may_have_changed(plan->trail, record->database, record->key)) {
        return true;
    }
    bool needs_value =
        plan->side == NOTE_BEFORE && !rdb_content_is_foreign(key_record_content(record));
    return filter_select(reading->invocation, reading->now, record, &note.is_selected, error) &&
           (needs_value ? keep_value(plan, record, &note, error)
                        : key_state_read(&note.state, &plan->fingerprinter, record, error)) &&
           add_note(plan, record->database, record->key, &note, error);
}

static bool read_side(struct plan *plan, enum note_kind side, struct moment_limit limit,
                      struct error *error) {
    struct reading *reading = plan->reading;
    struct dataset_visitor visitor = {.context = plan, .key = note_state};
    plan->side = side;
    reading->options.limit = limit;
    reading->options.select = NULL; // a key that the filters take on one side is needed on both
    bool ok = reading_replay(reading, error) && dataset_scan(reading->dataset, &visitor, error);
    dataset_close(reading->dataset);
    reading->dataset = NULL;
    return ok;
}

static bool read_source(struct plan *plan, struct error *error) {
    const struct trail_facts *facts = trail_facts(plan->trail);
    if (!trail_read(plan->trail, &(struct trail_listener){plan, note_write}, error)) {
        return false;
    }
    if (facts->first_lsn == 0) {
        plan->reading->options.limit = facts->before;
        return !facts->starts_early || reading_replay(plan->reading, error);
    }
    return read_side(plan, NOTE_BEFORE, facts->before, error) &&
           read_side(plan, NOTE_AFTER, (struct moment_limit){facts->last_lsn, NO_TIME_LIMIT},
                     error) &&
           sorter_finish(&plan->notes, error);
}

static struct slice name_of_recent(const void *element) {
    const struct recent_key *recent = element;
    return slice_of(recent->name, recent->length);
}

struct plan *plan_make(struct reading *reading, bool is_by_slot, struct error *error) {
    struct fingerprinter fingerprinter = {
        .as_read_at = reading->now, .ignores_entries_read = reading->source.kind == SOURCE_AOF};
    if (!entropy_fill(fingerprinter.seeds, sizeof fingerprinter.seeds, error)) {
        return NULL;
    }
    struct plan *plan = memory_allocate(sizeof *plan);
    *plan = (struct plan){
        .reading = reading,
        .is_by_slot = is_by_slot,
        .fingerprinter = fingerprinter,
        .trail = trail_create(reading, &fingerprinter.seeds[0]),
        .value.version = portable_version(reading->invocation),
    };
    dict_init(&plan->recent, name_of_recent, &fingerprinter.seeds[0]);
    if (!read_source(plan, error)) {
        plan_destroy(plan);
        return NULL;
    }
    return plan;
}

void plan_destroy(struct plan *plan) {
    if (plan == NULL) {
        return;
    }
    trail_destroy(plan->trail);
    sorter_close(&plan->notes);
    spool_close(&plan->values);
    spool_close(&plan->kept);
    dict_clear(&plan->recent, memory_free);
    portable_value_release(&plan->value);
    buffer_release(&plan->fingerprinter.scratch);
    buffer_release(&plan->first_open);
    buffer_release(&plan->value_reader.bytes);
    buffer_release(&plan->dump);
    buffer_release(&plan->name);
    memory_free(plan);
}

const struct trail_facts *plan_facts(const struct plan *plan) {
    return trail_facts(plan->trail);
}

struct fingerprinter *plan_fingerprinter(struct plan *plan) {
    return &plan->fingerprinter;
}

// ---- Steps ----

static void keep_first(struct logged_write *firsts, struct logged_write write) {
    struct logged_write *first = &firsts[write.kind];
    *first = first->lsn == 0 || write.lsn < first->lsn ? write : *first;
}

static void note_later_writes(const struct plan *plan, struct step *step,
                              const struct logged_write *firsts) {
    for (int kind = 0; firsts != NULL && kind < WRITE_ARRIVAL; kind++) {
        step_note_later_write(step, firsts[kind]);
    }
    step_note_later_write(step, trail_later_wipe(plan->trail, step->database));
}

// Takes all notes of the first name, which goes to `name`.
static bool gather(struct plan *plan, struct buffer *name, struct step *step, bool *is_selected,
                   struct error *error) {
    const struct spool_record *record = sorter_peek(&plan->notes);
    struct logged_write firsts[WRITE_KIND_COUNT] = {0};
    name->length = 0;
    buffer_append(name, record->name);
    step->database = load_big(record->name.data, DATABASE_SIZE);
    for (; record != NULL && slice_equal(record->name, buffer_slice(name));
         record = sorter_peek(&plan->notes)) {
        struct note note;
        memcpy(&note, record->data.data, sizeof note);
        *is_selected |= note.is_selected;
        if (note.kind == NOTE_WRITE) {
            keep_first(firsts, note.write);
        } else if (note.kind == NOTE_AFTER) {
            step->after = note.state;
        } else {
            step->before = note.state;
            step->value_start = note.value_start;
            step->value_end = note.value_end;
        }
        if (!sorter_advance(&plan->notes, error)) {
            return false;
        }
    }
    note_later_writes(plan, step, firsts);
    step->conflict =
        firsts[WRITE_ARRIVAL].lsn != 0 && !step->before.exists ? CONFLICT_RESHARDED : CONFLICT_NONE;
    return true;
}

static bool offer(struct plan *plan, const struct step *step, struct slice key,
                  const struct step_visitor *visitor, struct error *error) {
    if (step->before.exists && rdb_content_is_foreign(step->before.content)) {
        error_set(error, ERROR_UNSUPPORTED,
                  "the earlier value of %s in database %" PRIu64
                  " is of a type that cannot be restored",
                  slice_quote(key).text, step->database);
        return omissions_accept(&plan->reading->omissions, error);
    }
    return visitor->visit(visitor->context, step, key, error);
}

bool plan_visit(struct plan *plan, const struct step_visitor *visitor, struct error *error) {
    struct buffer name = {0};
    bool ok = true;
    while (ok && sorter_peek(&plan->notes) != NULL) {
        struct step step = {0};
        bool is_selected = false;
        ok = gather(plan, &name, &step, &is_selected, error) &&
             (!is_selected || !step_is_change(&step) ||
              offer(plan, &step, slice_skip(buffer_slice(&name), DATABASE_SIZE + SLOT_SIZE),
                    visitor, error));
    }
    buffer_release(&name);
    return ok;
}

bool plan_keep(struct plan *plan, const struct step *step, struct slice key, struct error *error) {
    return spool_append(&plan->kept, (struct spool_record){key, slice_of(step, sizeof *step)},
                        error);
}

bool plan_visit_kept(struct plan *plan, const struct step_visitor *visitor, struct error *error) {
    struct spool_reader reader = {.end = spool_end(&plan->kept)};
    bool ok = true;
    while (ok && spool_has_next(&reader)) {
        struct spool_record record;
        struct step step;
        ok = spool_next(&plan->kept, &reader, &record, error);
        if (ok) {
            memcpy(&step, record.data.data, sizeof step);
            ok = visitor->visit(visitor->context, &step, record.name, error);
        }
    }
    buffer_release(&reader.bytes);
    return ok;
}

bool plan_read_value(struct plan *plan, const struct step *step, struct slice *dump,
                     struct error *error) {
    struct spool_record record = {0};
    plan->value_reader.offset = step->value_start;
    plan->value_reader.end = step->value_end;
    bool ok = spool_next(&plan->values, &plan->value_reader, &record, error);
    *dump = record.data;
    return ok;
}

// ---- Writes since the plan was made ----

// The revert's own writes are to keys that are done, so they take no memory.
static bool note_recent_write(void *context, uint64_t database, struct slice key,
                              struct logged_write write, struct error *error) {
    (void)error;
    struct plan *plan = context;
    struct slice name = name_for(plan, database, key);
    if (slice_compare(name, buffer_slice(&plan->first_open)) < 0) {
        return true;
    }
    struct recent_key *recent = dict_find(&plan->recent, name);
    if (recent == NULL) {
        recent = memory_allocate_zeroed(1, sizeof *recent + name.length);
        recent->length = name.length;
        memcpy(recent->name, name.data, name.length);
        dict_insert(&plan->recent, recent, dict_hash(&plan->recent, name));
    }
    keep_first(recent->firsts, write);
    return true;
}

bool plan_catch_up(struct plan *plan, uint64_t database, struct slice first_key,
                   struct error *error) {
    plan->first_open.length = 0;
    buffer_append(&plan->first_open, name_for(plan, database, first_key));
    return trail_catch_up(plan->trail, &(struct trail_listener){plan, note_recent_write}, error);
}

void plan_update(struct plan *plan, struct step *step, struct slice key) {
    const struct recent_key *recent = dict_find(&plan->recent, name_for(plan, step->database, key));
    note_later_writes(plan, step, recent != NULL ? recent->firsts : NULL);
}
