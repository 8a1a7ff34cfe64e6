// The latency monitor, with its command: for each kind of event, the spikes over a threshold.
#pragma once

#include "net/server.h"

struct latency;

struct latency *latency_create(void);
void latency_destroy(struct latency *latency);
// `event` is a literal.
void latency_offer(struct server *server, const char *event, int64_t microseconds);
