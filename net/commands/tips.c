#include "net/commands/tips.h"

#include "engine/base/memory.h"

#define ALL_NODES "request_policy:all_nodes"
#define ALL_SHARDS "request_policy:all_shards"
#define SPLIT "request_policy:multi_shard"
#define ALL_SUCCEEDED "response_policy:all_succeeded"
#define SUM "response_policy:agg_sum"
#define SPECIAL "response_policy:special"
#define VARIES "nondeterministic_output"
#define ORDER_VARIES "nondeterministic_output_order"

static const struct advice {
    const char *tips[4]; // up to a NULL
    const char *names;   // with a space between two
} advice[] = {
    {{ALL_NODES, ALL_SUCCEEDED}, "config|set latency|reset script|flush script|load slowlog|reset"},
    {{ALL_SHARDS, "response_policy:agg_logical_and"}, "script|exists"},
    {{ALL_SHARDS, "response_policy:one_succeeded"}, "function|kill script|kill"},
    {{ALL_SHARDS, "response_policy:agg_min"}, "wait waitaof"},
    {{ALL_SHARDS, SUM}, "dbsize"},
    {{ALL_SHARDS, ALL_SUCCEEDED},
     "flushall flushdb function|delete function|flush function|load function|restore memory|purge "
     "ping"},
    {{ALL_SHARDS, VARIES}, "randomkey"},
    {{ALL_SHARDS, ORDER_VARIES}, "keys"},
    {{ALL_NODES, SUM, VARIES}, "slowlog|len"},
    {{ALL_NODES, VARIES}, "slowlog|get"},
    {{SPLIT}, "mget"},
    {{SPLIT, ALL_SUCCEEDED}, "mset"},
    {{SPLIT, "response_policy:agg_min"}, "msetnx"},
    {{SPLIT, SUM}, "del exists touch unlink"},
    {{VARIES, "request_policy:special"}, "scan"},
    {{VARIES, ALL_NODES, SPECIAL},
     "latency|doctor latency|graph latency|histogram latency|history latency|latest"},
    {{VARIES, ALL_SHARDS, SPECIAL},
     "function|stats info memory|doctor memory|malloc-stats memory|stats"},
    {{VARIES},
     "client|info client|list cluster|bumpepoch cluster|count-failure-reports "
     "cluster|getkeysinslot cluster|info cluster|links cluster|nodes cluster|replicas "
     "cluster|shards cluster|slaves cluster|slots dump hrandfield hscan lastsave migrate "
     "object|encoding object|freq object|idletime object|refcount pttl spop srandmember sscan time "
     "ttl xadd xautoclaim xclaim xinfo|consumers xpending xtrim zrandmember zscan"},
    {{ORDER_VARIES},
     "command command|docs command|info command|list function|list hgetall hkeys hvals module|list "
     "sdiff sinter smembers sunion"},
};

static bool lists(const char *names, const char *name) {
    size_t length = strlen(name);
    for (const char *found = names; (found = strstr(found, name)) != NULL; found++) {
        if ((found == names || found[-1] == ' ') &&
            (found[length] == ' ' || found[length] == '\0')) {
            return true;
        }
    }
    return false;
}

void reply_tips(struct reply *reply, const char *command_name) {
    size_t mark = reply_mark(reply);
    size_t count = 0;
    for (const struct advice *row = advice; row < advice + COUNT_OF(advice) && count == 0; row++) {
        for (; row->tips[count] != NULL && lists(row->names, command_name); count++) {
            reply_text(reply, row->tips[count]);
        }
    }
    reply_finish_set(reply, mark, count);
}
