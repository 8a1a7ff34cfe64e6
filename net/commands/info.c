// INFO.
#include "net/info/info.h"

#include "net/commands/families.h"
#include "net/commands/services.h"
#include "storage/store_hold.h"

static void info_command(struct call *call) {
    struct buffer text = {0};
    struct store *store = services_of(call)->store;
    uint64_t dependency = store != NULL ? store_peek_dependency(store) : 0;
    info_write(services_of(call)->info, call->count - 1, call->arguments + 1, &text);
    // It counts the keys, yet Sentinel must be answered while writes wait for replicas.
    if (store != NULL) {
        store_spare_reads(store, dependency);
    }
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static const struct command_row rows[] = {
    {
        .name = "info",
        .handler = info_command,
        .arity = -1,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_DANGEROUS,
        .syntax = "[section [section ...]]",
        .summary = "Describes the server's state, as lines of names and values.",
    },
};

const struct command_family info_family = COMMAND_FAMILY("server", rows);
