// CONFIG.
#include "engine/base/glob.h"
#include "engine/base/memory.h"
#include "net/acl/acl.h"
#include "net/commands/configure.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/config/rewrite.h"
#include "net/config/types.h"
#include "net/observe/statistics.h"
#include "net/serving/admission.h"
#include "net/serving/maxmemory.h"

// Returns how many pairs it added. `name` may be NULL.
static size_t reply_if_asked(struct call *call, const struct setting *setting, const char *name) {
    for (size_t index = 2; name != NULL && index < call->count; index++) {
        if (glob_match_any_case(call->arguments[index], slice_of_text(name))) {
            struct buffer value = {0};
            setting->type->format(setting, services_of(call)->settings, &value);
            // Clients look the value up by the name as they wrote it.
            reply_bulk(call->reply, slice_is(call->arguments[index], name) ? call->arguments[index]
                                                                           : slice_of_text(name));
            reply_bulk(call->reply, buffer_slice(&value));
            buffer_release(&value);
            return 1;
        }
    }
    return 0;
}

static void get_command(struct call *call) {
    if (!call_check_patterns(call, 2, call->count)) {
        return;
    }
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (size_t index = 0; index < setting_count(); index++) {
        const struct setting *setting = setting_at(index);
        count += reply_if_asked(call, setting, setting->name);
        count += reply_if_asked(call, setting, setting->alias);
    }
    reply_finish_map(call->reply, mark, count);
}

static bool fail_setting(struct call *call, struct slice name, const char *reason) {
    reply_error(call->reply, "ERR CONFIG SET failed (possibly related to argument '%.*s') - %s",
                SLICE_FORMAT_WHOLE(name), reason);
    return false;
}

static bool check_name(struct call *call, size_t position) {
    struct slice name = call->arguments[position];
    const struct setting *setting = setting_find(name);
    if (setting == NULL) {
        reply_error(call->reply,
                    "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                    SLICE_FORMAT_WHOLE(name));
        return false;
    }
    if ((setting->flags & SETTING_PROTECTED) != 0 &&
        !admission_is_permitted(client_of(call),
                                services_of(call)->settings->security.protected_settings)) {
        return fail_setting(call, name, "can't set protected config");
    }
    if ((setting->flags & SETTING_FIXED) != 0) {
        return fail_setting(call, name, "can't set immutable config");
    }
    for (size_t earlier = 2; earlier < position; earlier += 2) {
        if (setting_find(call->arguments[earlier]) == setting) {
            return fail_setting(call, name, "duplicate parameter");
        }
    }
    return true;
}

static bool change_settings(struct call *call, struct settings *settings) {
    struct error error;
    bool sets_password = false;
    for (size_t index = 2; index < call->count; index += 2) {
        const struct setting *setting = setting_find(call->arguments[index]);
        if (setting->type == &save_type) {
            settings->store.save_rule_count = 0; // only a file adds rules to the earlier ones
        }
        if (!setting_parse(setting, settings, 1, &call->arguments[index + 1], &error)) {
            return fail_setting(call, call->arguments[index], error.message);
        }
        settings->tls.revision += slice_starts_with(slice_of_text(setting->name), SLICE("tls-"));
        sets_password |= setting_field(setting, settings) == &settings->security.password;
    }
    if (!configure_change(services_of(call), settings, &error)) {
        return fail_setting(call, call->arguments[2], error.message);
    }
    if (sets_password) {
        acl_set_default_password(services_of(call)->acl,
                                 password_slice(&settings->security.password));
    }
    return true;
}

static void set_command(struct call *call) {
    for (size_t index = 2; index < call->count; index += 2) {
        const struct setting *setting = setting_find(call->arguments[index]);
        if (setting != NULL && (setting->flags & SETTING_SECRET) != 0) {
            client_hide_arguments(call, index + 1, index + 2);
        }
    }
    bool valid = call->count % 2 == 0 || call_fail(call, ERROR_TEXT_SYNTAX);
    for (size_t index = 2; valid && index < call->count; index += 2) {
        valid = check_name(call, index);
    }
    struct settings *settings = memory_duplicate(services_of(call)->settings, sizeof *settings);
    if (valid && change_settings(call, settings)) {
        reply_ok(call->reply);
    }
    memory_free(settings);
}

static bool write_users(const void *context, const struct directives *included, struct buffer *text,
                        struct error *error) {
    const struct services *services = context;
    return services->settings->security.acl_file[0] != '\0' ||
           acl_describe_for_configuration(services->acl, included, text, error);
}

static void rewrite_command(struct call *call) {
    const struct services *services = services_of(call);
    if (services->configuration->file.text[0] == '\0') {
        call_fail(call, "ERR The server is running without a config file");
        return;
    }
    struct error error;
    if (configuration_rewrite(services->configuration, write_users, (void *)services, &error)) {
        reply_ok(call->reply);
    } else {
        reply_error(call->reply, "ERR Rewriting config file: %s", error.message);
    }
}

static void resetstat_command(struct call *call) {
    statistics_reset(services_of(call)->statistics, call->engine);
    maxmemory_reset_peak(services_of(call)->maxmemory);
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "config",
        .arity = -2,
        .summary = "Reads and changes settings.",
    },
    {
        .name = "config|get",
        .handler = get_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .syntax = "pattern [pattern ...]",
        .summary = "Returns the settings that match.",
    },
    {
        .name = "config|set",
        .handler = set_command,
        .arity = -4,
        .flags = ADMIN_COMMAND,
        .syntax = "name value [name value ...]",
        .summary = "Changes all of these settings, or none.",
    },
    {
        .name = "config|rewrite",
        .handler = rewrite_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Writes the settings to the configuration file, and keeps its comments.",
    },
    {
        .name = "config|resetstat",
        .handler = resetstat_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Zeroes the counters of INFO.",
    },
    {
        .name = "config|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family config_family = COMMAND_FAMILY("server", rows);
