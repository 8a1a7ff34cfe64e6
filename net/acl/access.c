// The part of acl.h that each connection and each call meets.
#include <stdio.h>

#include "net/acl/acl.h"

bool acl_log_in(struct acl *acl, struct call *call, struct slice name, struct slice password) {
    struct client *client = client_of(call);
    struct user *user = acl_find_user(acl, name);
    if (user == NULL || !user_accepts_password(user, password)) {
        refusal_log_add(&acl->refusals, call, DENIED_LOGIN, call->arguments[0], name);
        return call_fail(call, "WRONGPASS invalid username-password pair or user is disabled.");
    }
    client->user = user;
    client->authenticated = true;
    return true;
}

static const char *explain_to_script(enum denial denial) {
    static const char *const texts[] = {
        [DENIED_COMMAND] = "ERR The user executing the script can't run this command or subcommand",
        [DENIED_KEY] = "ERR The user executing the script can't access at least one of the keys "
                       "mentioned in the command arguments",
        [DENIED_CHANNEL] = "ERR The user executing the script can't publish to the channel "
                           "mentioned in the command",
    };
    return texts[denial];
}

static const char *explain(struct acl *acl, const struct call *call, enum denial denial) {
    static const char *const in_transaction[] = {
        [DENIED_COMMAND] = "execute the command or subcommand",
        [DENIED_KEY] = "touch the specified keys",
        [DENIED_CHANNEL] = "access one of the channels used as arguments",
    };
    char *text = acl->objection;
    size_t size = sizeof acl->objection;
    if (call->parent != NULL) {
        (void)snprintf(
            text, size,
            "NOPERM ACLs rules changed between the moment the transaction was "
            "accumulated and the EXEC call. This command is no longer allowed for the following "
            "reason: no permission to %s",
            in_transaction[denial]);
    } else if (denial == DENIED_COMMAND) {
        (void)snprintf(text, size, "NOPERM this user has no permissions to run the '%s' command",
                       call->command->row->name);
    } else {
        (void)snprintf(
            text, size,
            "NOPERM this user has no permissions to access one of the %s used as arguments",
            denial == DENIED_KEY ? "keys" : "channels");
    }
    return text;
}

const char *acl_objection(struct acl *acl, const struct call *call) {
    struct client *client = client_of(call);
    struct verdict verdict = user_check(client->user, call->command, call->count, call->arguments);
    if (verdict.denial == DENIED_NOTHING) {
        return NULL;
    }
    struct slice object = verdict.denial == DENIED_COMMAND ? slice_of_text(call->command->row->name)
                                                           : call->arguments[verdict.argument];
    refusal_log_add(&acl->refusals, call, verdict.denial, object,
                    slice_of_text(client->user->name));
    return call->session != &client->session ? explain_to_script(verdict.denial)
                                             : explain(acl, call, verdict.denial);
}
