// The settings of the process itself. config/ reads them with all the others.
#pragma once

#include <limits.h>
#include <stdbool.h>

enum {
    SETTING_TEXT_SIZE = 1024
};

enum supervision {
    SUPERVISED_NO,
    SUPERVISED_SYSTEMD,
    SUPERVISED_AUTO,
};

enum shutdown_option {
    SHUTDOWN_SAVE = 1 << 0,
    SHUTDOWN_NOSAVE = 1 << 1,
    SHUTDOWN_NOW = 1 << 2,
    SHUTDOWN_FORCE = 1 << 3,
    SHUTDOWN_BY_SIGNAL = 1 << 4, // no setting has it
};

struct process_settings {
    bool daemonize;
    int supervision;
    char pid_file[PATH_MAX];
    char log_file[PATH_MAX];
    int log_level;
    bool use_syslog;
    char syslog_name[SETTING_TEXT_SIZE];
    int syslog_facility; // 0 for user, 1 to 8 for local0 to local7
    int on_sigterm;      // of enum shutdown_option, like the next
    int on_sigint;
};
