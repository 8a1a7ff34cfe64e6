// The server's messages, in the form of Redis's log lines. Any thread may write them.
#pragma once

#include "engine/base/error.h"
#include "net/process/settings.h"
#include "storage/system/logger.h"

struct server_log;

struct server_log *server_log_open(const struct process_settings *settings, struct error *error);
void server_log_close(struct server_log *log);

struct logger server_log_logger(struct server_log *log);
void server_log_set_level(struct server_log *log, enum log_level level);
void server_log_set_role(struct server_log *log, bool is_replica);
