// The CLIENT subcommands about tracking.
#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/serving/broadcast.h"
#include "net/serving/tracking.h"

enum {
    MAX_PREFIXES = 4096 // of one client; each is compared with all the others
};

#define ERROR_TEXT_SWITCH_ENDING                                                                   \
    " before disabling tracking for this client, and then re-enabling it with a different mode."

static bool parse_redirect(struct call *call, struct slice text, uint64_t *redirect_id) {
    int64_t id = 0;
    if (*redirect_id != 0) {
        return call_fail(call, "ERR A client can only redirect to a single other client");
    }
    if (!call_parse_integer(call, text, NULL, &id)) {
        return false;
    }
    *redirect_id = (uint64_t)id;
    return client_find(client_of(call)->clients, *redirect_id) != NULL ||
           call_fail(call, "ERR The client ID you want redirect to does not exist");
}

static bool parse_options(struct call *call, struct tracking_options *options,
                          struct argument_list *prefixes) {
    for (size_t index = 3; index < call->count; index++) {
        struct slice word = call->arguments[index];
        bool has_value = index + 1 < call->count;
        if (slice_is(word, "redirect") && has_value) {
            if (!parse_redirect(call, call->arguments[++index], &options->redirect_id)) {
                return false;
            }
        } else if (slice_is(word, "prefix") && has_value) {
            argument_list_add(prefixes, call->arguments[++index]);
        } else if (slice_is(word, "bcast")) {
            options->broadcasts = true;
        } else if (slice_is(word, "optin")) {
            options->opts_in = true;
        } else if (slice_is(word, "optout")) {
            options->opts_out = true;
        } else if (slice_is(word, "noloop")) {
            options->skips_own_writes = true;
        } else {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return true;
}

static bool check_mode(struct call *call, const struct tracking_options *options,
                       size_t prefix_count) {
    const struct tracker *tracker = client_of(call)->tracker;
    const struct tracking_options *before = tracker != NULL ? &tracker->options : options;
    if (!options->broadcasts && prefix_count > 0) {
        return call_fail(call, "ERR PREFIX option requires BCAST mode to be enabled");
    }
    if (options->broadcasts != before->broadcasts) {
        return call_fail(call, "ERR You can't switch BCAST mode on/off" ERROR_TEXT_SWITCH_ENDING);
    }
    if (options->broadcasts && (options->opts_in || options->opts_out)) {
        return call_fail(call, "ERR OPTIN and OPTOUT are not compatible with BCAST");
    }
    if (options->opts_in && options->opts_out) {
        return call_fail(call, "ERR You can't specify both OPTIN mode and OPTOUT mode");
    }
    if ((options->opts_in && before->opts_out) || (options->opts_out && before->opts_in)) {
        return call_fail(call, "ERR You can't switch OPTIN/OPTOUT mode" ERROR_TEXT_SWITCH_ENDING);
    }
    return true;
}

static bool check_apart(struct call *call, struct slice prefix, struct slice other,
                        const char *kind) {
    if (!slice_starts_with(prefix, other) && !slice_starts_with(other, prefix)) {
        return true;
    }
    reply_error(call->reply,
                "ERR Prefix '%.*s' overlaps with %s prefix '%.*s'. Prefixes for a single client "
                "must not overlap.",
                SLICE_FORMAT_WHOLE(prefix), kind, SLICE_FORMAT_WHOLE(other));
    return false;
}

static bool check_prefixes(struct call *call, const struct argument_list *prefixes) {
    const struct tracker *tracker = client_of(call)->tracker;
    size_t existing = tracker != NULL ? tracker->interest_count : 0;
    if (existing + prefixes->count > MAX_PREFIXES) {
        reply_error(call->reply, "ERR A client can track at most %d prefixes", MAX_PREFIXES);
        return false;
    }
    bool valid = true;
    for (size_t index = 0; valid && index < prefixes->count; index++) {
        struct slice prefix = prefixes->items[index];
        for (size_t other = 0; valid && other < existing; other++) {
            valid = check_apart(call, prefix, broadcast_prefix_at(tracker, other), "an existing");
        }
        for (size_t other = index + 1; valid && other < prefixes->count; other++) {
            valid = check_apart(call, prefix, prefixes->items[other], "another provided");
        }
    }
    return valid;
}

static void switch_tracking(struct call *call, const struct tracking_options *options,
                            const struct argument_list *prefixes) {
    if (slice_is(call->arguments[2], "off")) {
        tracking_stop(client_of(call));
        reply_ok(call->reply);
    } else if (!slice_is(call->arguments[2], "on")) {
        call_fail(call, ERROR_TEXT_SYNTAX);
    } else if (check_mode(call, options, prefixes->count) && check_prefixes(call, prefixes)) {
        tracking_start(client_of(call), options, prefixes->count, prefixes->items);
        reply_ok(call->reply);
    }
}

static void tracking_command(struct call *call) {
    struct tracking_options options = {0};
    struct argument_list prefixes = {0};
    if (parse_options(call, &options, &prefixes)) {
        switch_tracking(call, &options, &prefixes);
    }
    argument_list_release(&prefixes);
}

static void caching_command(struct call *call) {
    struct tracker *tracker = client_of(call)->tracker;
    bool is_yes = slice_is(call->arguments[2], "yes");
    if (tracker == NULL) {
        call_fail(call, "ERR CLIENT CACHING can be called only when the client is in tracking mode "
                        "with OPTIN or OPTOUT mode enabled");
    } else if (!is_yes && !slice_is(call->arguments[2], "no")) {
        call_fail(call, ERROR_TEXT_SYNTAX);
    } else if (is_yes ? tracker->options.opts_in : tracker->options.opts_out) {
        tracker->has_chosen = true;
        reply_ok(call->reply);
    } else {
        reply_error(call->reply,
                    "ERR CLIENT CACHING %s is only valid when tracking is enabled in %s mode.",
                    is_yes ? "YES" : "NO", is_yes ? "OPTIN" : "OPTOUT");
    }
}

static void getredir_command(struct call *call) {
    reply_integer(call->reply, client_redirect_id(client_of(call)));
}

static void reply_flags(struct reply *reply, const struct tracker *tracker, bool is_on) {
    const struct tracking_options *options = &tracker->options;
    const struct {
        bool is_set;
        const char *name;
    } flags[] = {
        {true, is_on ? "on" : "off"},
        {options->broadcasts, "bcast"},
        {options->opts_in, "optin"},
        {options->opts_in && tracker->has_chosen, "caching-yes"},
        {options->opts_out, "optout"},
        {options->opts_out && tracker->has_chosen, "caching-no"},
        {options->skips_own_writes, "noloop"},
        {tracker->redirect_is_broken, "broken_redirect"},
    };
    size_t mark = reply_mark(reply);
    size_t count = 0;
    for (size_t index = 0; index < COUNT_OF(flags); index++) {
        if (flags[index].is_set) {
            reply_text(reply, flags[index].name);
            count++;
        }
    }
    reply_finish_set(reply, mark, count);
}

static void trackinginfo_command(struct call *call) {
    static const struct tracker off = {0};
    const struct client *client = client_of(call);
    const struct tracker *tracker = client->tracker != NULL ? client->tracker : &off;
    reply_map(call->reply, 3);
    reply_text(call->reply, "flags");
    reply_flags(call->reply, tracker, tracker != &off);
    reply_text(call->reply, "redirect");
    reply_integer(call->reply, client_redirect_id(client));
    reply_text(call->reply, "prefixes");
    reply_array(call->reply, tracker->interest_count);
    for (size_t index = 0; index < tracker->interest_count; index++) {
        reply_bulk(call->reply, broadcast_prefix_at(tracker, index));
    }
}

static const struct command_row rows[] = {
    {
        .name = "client|tracking",
        .handler = tracking_command,
        .arity = -3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<ON | OFF> [REDIRECT id] [BCAST] [PREFIX prefix [PREFIX prefix ...]] [OPTIN] "
                  "[OPTOUT] [NOLOOP]",
        .summary = "Asks to be told when keys that this connection may have cached change.",
    },
    {
        .name = "client|trackinginfo",
        .handler = trackinginfo_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Describes the tracking of this connection.",
    },
    {
        .name = "client|caching",
        .handler = caching_command,
        .arity = 3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<YES | NO>",
        .summary = "Says whether the keys of the next command are tracked, under OPTIN or OPTOUT.",
    },
    {
        .name = "client|getredir",
        .handler = getredir_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Returns the connection that gets this one's tracking messages.",
    },
};

const struct command_family client_tracking_family = COMMAND_FAMILY("connection", rows);
