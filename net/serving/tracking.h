// Client tracking: tells the clients that cache values when those are out of date.
//
// `clients->tracking` exists only while some client tracks, and `client->tracker` only while that
// one does. The callers on the path of every command test those pointers first.
//
// Invariants:
//  1. A read is remembered in the unit that makes its reply, so no change falls between the two.
//  2. A message never leaves before a reply that it outdates. On one connection that follows from
//     the order of the bytes. A redirected message waits for the LSN that those replies wait for,
//     and their client runs no request, which could raise that LSN, until it is released.
#pragma once

#include "net/connection/client.h"

// Turns tracking on, or changes its options and adds to its prefixes. The caller has checked both.
void tracking_start(struct client *client, const struct tracking_options *options, size_t count,
                    const struct slice *prefixes);
// Does nothing if it is off.
void tracking_stop(struct client *client);
// For any client that is being freed.
void tracking_forget(struct client *client);

// These three are for a client that tracks.
// Whether its next request has to wait; see invariant 2.
bool tracking_holds_back(const struct client *client);
// Before each of its requests, while `client->command` is still the one before.
void tracking_begin_request(struct client *client);
// After each of its commands, also inside a transaction or a script.
void tracking_note_call(const struct call *call);

// As `key_changed` of struct engine_listener.
void tracking_note_change(struct tracking *tracking, const struct slice *key, bool is_asked);
// Announces some keys whose time is up, which may be deleted much later. Returns whether there may
// be more.
bool tracking_expire_step(struct tracking *tracking);
// Sends what has been put off until the end of a unit, whose client's own reply has been sealed.
// `author` may be NULL. Returns an LSN that the unit's messages must wait for, or 0.
uint64_t tracking_end_unit(struct tracking *tracking, const struct client *author);

struct tracking_counts {
    size_t clients;
    size_t keys;
    size_t items; // pairs of a key and a client
    size_t prefixes;
};
// Takes NULL too.
struct tracking_counts tracking_counts(const struct tracking *tracking);
