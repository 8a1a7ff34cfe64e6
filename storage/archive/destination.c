#include "storage/archive/destination.h"

#include <stdlib.h>

#include "engine/base/quantity.h"
#include "storage/offline/paths.h"

enum {
    DEFAULT_PATIENCE = 60,
    MAX_PATIENCE = 24 * 60 * 60,
};

bool destination_is_remote(const char *name) {
    return slice_starts_with(slice_of_text(name), SLICE(RCLONE_PREFIX));
}

bool destination_lacks_prefix(const char *name) {
    struct path first = path_of(name);
    first.text[strcspn(first.text, "/")] = '\0';
    return !destination_is_remote(name) && strchr(first.text, ':') != NULL &&
           paths_is_absent(first.text);
}

// rclone takes settings after the remote's name, as in :s3,secret_access_key=...:bucket.
struct path destination_show(const char *name) {
    struct path shown = path_of(name);
    if (!destination_is_remote(name)) {
        return shown;
    }
    char *remote = shown.text + strlen(RCLONE_PREFIX);
    remote += remote[0] == ':';
    char *end = remote + strcspn(remote, ",:");
    if (end[0] == ',' && strlen(end) > strlen(",...")) {
        memcpy(end, ",...", sizeof ",...");
    }
    return shown;
}

struct path destination_join(const char *root, const char *inner) {
    size_t length = strlen(root);
    struct path joined = path_join(root, inner);
    if (length > 0 && length < strlen(joined.text) &&
        (root[length - 1] == '/' || (root[length - 1] == ':' && destination_is_remote(root)))) {
        memmove(joined.text + length, joined.text + length + 1, strlen(joined.text + length));
    }
    return joined;
}

static bool read_patience(struct destination *destination, struct error *error) {
    const char *text = getenv(PATIENCE_VARIABLE);
    int64_t seconds = DEFAULT_PATIENCE;
    if (text != NULL && !quantity_parse_span(slice_of_text(text), SPAN_SECOND, &seconds, error)) {
        return error_prefix(error, PATIENCE_VARIABLE);
    }
    destination->patience = 1000 * (seconds < MAX_PATIENCE ? seconds : MAX_PATIENCE);
    return seconds > 0 || error_set(error, ERROR_INVALID, PATIENCE_VARIABLE " must not be 0");
}

bool destination_parse(struct destination *destination, const char *name,
                       const struct worker *worker, struct error *error) {
    bool is_remote = destination_is_remote(name);
    const char *root = is_remote ? name + strlen(RCLONE_PREFIX) : name;
    *destination = (struct destination){
        .functions = is_remote ? &rclone_destination : &folder_destination,
        .name = path_of(name),
        .root = path_of(root),
        .shown = destination_show(name),
        .is_local = !is_remote,
        .worker = worker,
    };
    if (!is_remote) {
        return true;
    }
    // Without the colon, rclone would quietly use a folder of that name on this machine.
    const char *remote = root + (root[0] == ':');
    size_t length = strcspn(remote, ":,/");
    if (length == 0 || remote[length] == '/' || strchr(remote, ':') == NULL) {
        return error_set(error, ERROR_INVALID,
                         "%s names no remote; the form is " RCLONE_PREFIX "REMOTE:PATH",
                         destination->shown.text);
    }
    return read_patience(destination, error);
}
