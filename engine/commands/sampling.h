// SRANDMEMBER, HRANDFIELD and ZRANDMEMBER, which differ only in the collection that they draw from.
#pragma once

#include "engine/commands/call.h"

// One reply being drawn.
struct sampling;

// How to draw from one type. `object` is its collection, which is never empty.
struct sampling_source {
    enum value_type type;
    // Replaces the lookup of a key of that type, unless it is NULL. A missing key gives NULL.
    bool (*open)(struct call *call, void *context, const void **object);
    size_t (*count)(const void *object);
    // Calls sampling_offer for every element.
    void (*offer_all)(const void *object, struct sampling *sampling);
    // Calls sampling_offer for one element, chosen at random.
    void (*offer_random)(const void *object, struct random *random, struct sampling *sampling);
    // Whether offer_random has to walk the collection, as in a listpack. NULL if it never does.
    bool (*is_sequential)(const void *object);
    // The option that asks for values too, as "withvalues". NULL if the elements have none.
    const char *value_option;
    // Writes a `value` that was given to sampling_offer.
    void (*reply_value)(struct reply *reply, const void *value);
};

// Neither `element` nor `value` is used after the call.
void sampling_offer(struct sampling *sampling, struct slice element, const void *value);

// The whole handler of a command of the form "NAME key [count [value_option]]".
void sampling_command(struct call *call, const struct sampling_source *source);
// The same, with a context for the source's `open`.
void sampling_command_with(struct call *call, const struct sampling_source *source, void *context);
