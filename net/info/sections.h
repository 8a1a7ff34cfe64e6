// The sections of INFO, and the lines that they are made of.
#pragma once

#include "net/server.h"

void info_number(struct buffer *text, const char *name, int64_t value);
void info_count(struct buffer *text, const char *name, uint64_t value);
void info_real(struct buffer *text, const char *name, double value);
void info_text(struct buffer *text, const char *name, const char *value);
// For Redis's fields about things that never happen here. The list ends in NULL.
void info_zeros(struct buffer *text, const char *const *names);

// process.c
void info_server(struct server *server, struct buffer *text);
void info_memory(struct server *server, struct buffer *text);
void info_cpu(struct server *server, struct buffer *text);
// data.c
void info_persistence(struct server *server, struct buffer *text);
void info_keyspace(struct server *server, struct buffer *text);
// replication.c
void info_replication(struct server *server, struct buffer *text);
// traffic.c
void info_clients(struct server *server, struct buffer *text);
void info_stats(struct server *server, struct buffer *text);
void info_commandstats(struct server *server, struct buffer *text);
void info_errorstats(struct server *server, struct buffer *text);
void info_latencystats(struct server *server, struct buffer *text);
