// FAILOVER's arguments. The work is in net/replication/failover.h.
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/config/types.h"
#include "net/replication/state.h"

struct failover_request {
    struct failover_plan plan;
    bool has_target;
};

static bool parse_timeout(struct call *call, struct slice text, int64_t *timeout) {
    return call_parse_integer(call, text, NULL, timeout) &&
           (*timeout > 0 || call_fail(call, "ERR FAILOVER timeout must be greater than 0"));
}

// A host that cannot be one stays empty, and is no replica's.
static bool parse_target(struct call *call, size_t index, struct failover_request *request) {
    struct primary_address *target = &request->plan.target;
    request->has_target = true;
    if (!host_parse(target->host, call->arguments[index])) {
        target->host[0] = '\0';
    }
    return call_parse_integer(call, call->arguments[index + 1], NULL, &target->port);
}

static bool parse_request(struct call *call, struct failover_request *request) {
    struct failover_plan *plan = &request->plan;
    bool ok = true;
    for (size_t index = 1; ok && index < call->count; index++) {
        struct slice word = call->arguments[index];
        if (slice_is(word, "timeout") && index + 1 < call->count && plan->timeout == 0) {
            ok = parse_timeout(call, call->arguments[++index], &plan->timeout);
        } else if (slice_is(word, "to") && index + 2 < call->count && !request->has_target) {
            ok = parse_target(call, index + 1, request);
            index += 2;
        } else if (slice_is(word, "force") && !plan->is_forced) {
            plan->is_forced = true;
        } else {
            ok = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return ok;
}

static const char *find_objection(const struct replication *replication,
                                  const struct failover_request *request) {
    const struct failover_plan *plan = &request->plan;
    if (replication->failover.phase != FAILOVER_NONE) {
        return "ERR FAILOVER already in progress.";
    }
    // The setting is ahead of the role inside a transaction.
    if (replication->host.conditions->is_replica || replication->host.primary->host[0] != '\0') {
        return "ERR FAILOVER is not valid when server is a replica.";
    }
    if (failover_find_replica(replication, &(struct primary_address){0}) == NULL) {
        return "ERR FAILOVER requires connected replicas.";
    }
    if (plan->is_forced && (plan->timeout == 0 || !request->has_target)) {
        return "ERR FAILOVER with force option requires both a timeout and target HOST and IP.";
    }
    if (!request->has_target) {
        return NULL;
    }
    const struct replica *target = failover_find_replica(replication, &plan->target);
    if (plan->target.host[0] == '\0' || target == NULL) {
        return "ERR FAILOVER target HOST and PORT is not a replica.";
    }
    return replica_is_online(target) ? NULL : "ERR FAILOVER target replica is not online.";
}

static void abort_failover(struct call *call, struct replication *replication) {
    if (replication->failover.phase == FAILOVER_NONE) {
        call_fail(call, "ERR No failover in progress.");
        return;
    }
    failover_abort(replication, "a client has asked for that");
    reply_ok(call->reply);
}

static void failover_command(struct call *call) {
    struct replication *replication = services_of(call)->replication;
    struct failover_request request = {0};
    if (!call_check_standalone(
            call,
            "ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.")) {
        return;
    }
    if (call->count == 2 && slice_is(call->arguments[1], "abort")) {
        abort_failover(call, replication);
        return;
    }
    if (!parse_request(call, &request)) {
        return;
    }
    const char *objection = find_objection(replication, &request);
    if (objection != NULL) {
        call_fail(call, objection);
        return;
    }
    failover_begin(replication, &request.plan);
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "failover",
        .handler = failover_command,
        .arity = -1,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_STALE,
        .syntax = "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
        .summary = "Exchanges roles with a replica, once that has every write.",
    },
};

const struct command_family failover_family = COMMAND_FAMILY("server", rows);
