#include "storage/dataset/passed_over.h"

#include "storage/system/clock.h"

static bool stop_at_live_key(void *now, const struct key_record *record, struct error *error) {
    return key_record_has_expired(record, *(const int64_t *)now) ||
           error_set(error, ERROR_CANCELLED, "has keys");
}

static bool check_has_no_keys(const char *path, struct command_renames renames,
                              struct error *error) {
    struct source source;
    int64_t now = clock_unix_milliseconds();
    struct omissions omissions = {0};
    struct dataset_options options = {
        .limit = NO_MOMENT_LIMIT, .omissions = &omissions, .renames = renames};
    struct dataset_visitor visitor = {.context = &now, .key = stop_at_live_key};
    struct dataset *dataset =
        source_open_aof(&source, path, error) ? dataset_open(&source, &options, error) : NULL;
    bool has_none = dataset != NULL && dataset_scan(dataset, &visitor, error);
    dataset_close(dataset);
    source_close(&source);
    return has_none;
}

bool passed_over_check(const char *chosen, const char *other, struct command_renames renames,
                       struct error *error) {
    return other[0] == '\0' || check_has_no_keys(other, renames, error) ||
           error_set(error, ERROR_INVALID, "%s has no keys, but %s %s. Name the one that you mean",
                     chosen, other, error->kind == ERROR_CANCELLED ? "has some" : "may have some");
}
