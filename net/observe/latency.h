// The latency monitor: for each kind of event, the spikes over a threshold.
#pragma once

#include "net/config/settings.h"
#include "net/process/events.h"

enum {
    KEPT_SPIKES = 160
};

struct series {
    const char *event;
    int64_t worst;
    size_t count;
    struct spike {
        int64_t time; // Unix seconds; each has at most one spike
        int64_t milliseconds;
    } spikes[KEPT_SPIKES]; // oldest first
};

struct latency {
    const struct monitoring_settings *settings;
    const struct events *events;
    struct series *series;
    size_t count;
};

struct latency *latency_create(const struct monitoring_settings *settings,
                               const struct events *events);
void latency_destroy(struct latency *latency);
// NULL if the event has had no spike.
struct series *latency_find(const struct latency *latency, struct slice event);
// `event` is a literal.
void latency_offer(struct latency *latency, const char *event, int64_t microseconds);
