// The arguments of the hash commands that take "FIELDS numfields field ...". Their options may
// stand before or after that list, as a Redis 8 primary passes them on in the client's order.
#pragma once

#include "engine/commands/deadline.h"

// Each has its own options, and its own texts for errors.
enum field_grammar {
    FIELD_GRAMMAR_PLAIN,  // no options
    FIELD_GRAMMAR_EXPIRE, // HEXPIRE and its like, with the time as the second argument
    FIELD_GRAMMAR_GETEX,
    FIELD_GRAMMAR_SETEX, // each field has a value
};

enum field_condition {
    FIELD_ALWAYS,
    FIELD_IF_ABSENT,  // NX or FNX
    FIELD_IF_PRESENT, // XX or FXX
    FIELD_IF_LATER,
    FIELD_IF_EARLIER,
};

enum field_timing {
    FIELD_TIMING_UNSAID,
    FIELD_TIMING_DEADLINE,
    FIELD_TIMING_PERSIST,
    FIELD_TIMING_KEEP,
};

struct field_request {
    const struct slice *words; // the fields, with their values if they have any
    size_t count;              // of words
    enum field_condition condition;
    enum field_condition key_condition; // Valkey's NX or XX in HSETEX
    enum field_timing timing;
    int64_t deadline;
};

// These two reply with an error if they return false.
bool field_request_parse(struct call *call, enum field_grammar grammar,
                         struct field_request *request);
bool field_request_parse_time(struct call *call, struct slice text, struct time_form form,
                              int64_t *deadline);
