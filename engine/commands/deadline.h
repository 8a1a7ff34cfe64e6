// The four ways in which a command can give an expiry, and the steps that set one.
#pragma once

#include "engine/commands/call.h"

struct time_form {
    bool in_seconds;
    bool relative;
};

// Replies that the time is out of range, and returns false.
bool deadline_fail_invalid(struct call *call);
// Turns a number into Unix milliseconds, or fails with a reply if that overflows.
bool deadline_resolve(struct call *call, int64_t number, struct time_form form, int64_t *deadline);
// The same for the string commands, which take only positive numbers.
bool deadline_parse_positive(struct call *call, struct slice text, struct time_form form,
                             int64_t *deadline);

// Both announce and log what they do, and invalidate `entry`.
// Deletes the key if the deadline has passed.
void deadline_apply(struct call *call, struct slice key, struct entry *entry, int64_t deadline);
// Returns whether the key had an expiry.
bool deadline_remove(struct call *call, struct slice key, struct entry *entry);
