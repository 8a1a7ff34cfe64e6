// The sections of INFO, and the lines that they are made of.
#pragma once

#include "net/info/info.h"

void info_number(struct buffer *text, const char *name, int64_t value);
void info_count(struct buffer *text, const char *name, uint64_t value);
void info_real(struct buffer *text, const char *name, double value);
void info_text(struct buffer *text, const char *name, const char *value);
// For Redis's fields about things that never happen here. The list ends in NULL.
void info_zeros(struct buffer *text, const char *const *names);

// While the store is being opened, that of one that has done nothing yet.
struct store_status info_store_status(const struct info_sources *sources);

// process.c
void info_server(const struct info_sources *sources, struct buffer *text);
void info_memory(const struct info_sources *sources, struct buffer *text);
void info_cpu(const struct info_sources *sources, struct buffer *text);
// data.c
void info_persistence(const struct info_sources *sources, struct buffer *text);
void info_keyspace(const struct info_sources *sources, struct buffer *text);
// replication.c
void info_replication(const struct info_sources *sources, struct buffer *text);
// traffic.c
void info_clients(const struct info_sources *sources, struct buffer *text);
void info_stats(const struct info_sources *sources, struct buffer *text);
void info_commandstats(const struct info_sources *sources, struct buffer *text);
void info_errorstats(const struct info_sources *sources, struct buffer *text);
void info_latencystats(const struct info_sources *sources, struct buffer *text);
