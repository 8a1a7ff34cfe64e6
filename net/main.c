// `holdfast-server`.
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "net/commands/reference.h"
#include "net/config/help.h"
#include "net/process/process.h"
#include "net/server.h"

static void describe_usage(struct buffer *text) {
    buffer_printf(text,
                  "Usage: holdfast-server [FILE | -] [--name value | --name=value ...]\n"
                  "       holdfast-server --help | --version\n"
                  "       holdfast-server --print-settings | --print-commands\n\n"
                  "FILE is a configuration in the form of redis.conf, and flags override it.\n"
                  "The two --print flags write the reference tables as Markdown.\n\n"
                  "Settings, with their defaults:\n");
    settings_describe(text);
}

static void describe_version(struct buffer *text) {
    buffer_printf(text, "holdfast-server %s\n", HOLDFAST_VERSION);
}

static const struct {
    const char *flag;
    void (*describe)(struct buffer *text);
} descriptions[] = {
    {"--help", describe_usage},
    {"-h", describe_usage},
    {"--version", describe_version},
    {"-v", describe_version},
    {"--print-settings", settings_describe_as_markdown},
    {"--print-commands", commands_describe_as_markdown},
};

static int print(void (*describe)(struct buffer *text)) {
    struct buffer text = {0};
    describe(&text);
    bool written = fwrite(text.data, 1, text.length, stdout) == text.length && fflush(stdout) == 0;
    buffer_release(&text);
    return written ? 0 : 1;
}

int main(int count, char **arguments) {
    for (size_t index = 0; count > 1 && index < COUNT_OF(descriptions); index++) {
        if (strcmp(arguments[1], descriptions[index].flag) == 0) {
            return print(descriptions[index].describe);
        }
    }
    process_take_signals();
    // SORT ALPHA and Lua order texts by the environment's locale, or by bytes if it is missing.
    (void)setlocale(LC_COLLATE, "");

    struct server *server = memory_allocate_zeroed(1, sizeof *server);
    struct process_settings *settings = &server->configuration.settings.process;
    struct error error;
    bool ok = process_fill_standard_descriptors(&error) &&
              configuration_load(&server->configuration, count - 1, arguments + 1, &error);
    if (settings->supervision != SUPERVISED_NO && getenv("NOTIFY_SOCKET") != NULL) {
        settings->daemonize = false; // systemd follows the process that it started
    }
    ok = ok && (!settings->daemonize || process_daemonize(&error)) &&
         server_start(server, &error) && server_run(server, &error);
    server_exit(server, ok, &error);
}
