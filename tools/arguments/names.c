#include "tools/arguments/names.h"

#include <strings.h>

#include "engine/base/memory.h"
#include "storage/offline/paths.h"
#include "tools/packing/formats.h"

#define KIND(name) (1U << OUTPUT_##name)
#define PACK_ADVICE                                                                                \
    "The tool does not pack files, and only `holdfast convert` compresses, with .gz, .zst, .xz, "  \
    ".lz4 or .bz2. Leave the rest to a program such as tar"

static const char *const kind_names[] = {
    [OUTPUT_FOLDER] = "a data folder",
    [OUTPUT_RDB] = "an RDB file",
    [OUTPUT_AOF] = "an AOF",
    [OUTPUT_HTML] = "an HTML page",
};

// Any other ending promises nothing.
static const struct {
    const char *endings;
    unsigned kinds; // that keep the promise
    const char *advice;
} promises[] = {
    {"gz gzip tgz bz2 tbz tbz2 xz txz zst zstd tzst lz lz4 lzma lzo zip 7z rar tar", 0,
     PACK_ADVICE},
    {"gpg pgp age enc", 0, "The tool does not encrypt. Leave that to a program such as gpg"},
    {"json jsonl ndjson", 0, "`holdfast dump` prints keys as JSON, and --json a report"},
    {"csv tsv", 0, "`holdfast dump` and `holdfast memory` print CSV with --format csv"},
    {"xml yaml yml sql sqlite parquet xls xlsx pdf png jpg jpeg svg manifest", 0,
     "The tool does not write that format"},
    {"html htm", KIND(HTML), "`holdfast memory --html` writes a page"},
    {"rdb", KIND(RDB), "`holdfast convert` writes an RDB file, with --format rdb"},
    // Redis loads an AOF that is only its RDB preamble.
    {"aof", KIND(AOF) | KIND(RDB), "`holdfast convert` writes an AOF"},
    {"resp txt", KIND(AOF), "`holdfast convert` writes commands with --format aof"},
};

static bool is_among(const char *ending, const char *endings) {
    while (*endings != '\0') {
        size_t length = strcspn(endings, " ");
        if (length == strlen(ending) && strncasecmp(ending, endings, length) == 0) {
            return true;
        }
        endings += length + (endings[length] == ' ');
    }
    return false;
}

static bool check_ending(const char *name, enum output_kind kind, struct error *error) {
    struct path stem = path_of(name);
    size_t length = 0;
    if ((kind == OUTPUT_RDB || kind == OUTPUT_AOF) &&
        packing_of_name(stem.text, &length) != PACKING_NONE) {
        stem.text[length] = '\0';
    }
    const char *dot = strrchr(stem.text, '.');
    for (size_t index = 0; dot != NULL && index < COUNT_OF(promises); index++) {
        if (is_among(dot + 1, promises[index].endings) &&
            (promises[index].kinds >> kind & 1) == 0) {
            return error_set(error, ERROR_INVALID,
                             "%s would be %s, but %s promises another format. %s", name,
                             kind_names[kind], dot, promises[index].advice);
        }
    }
    return true;
}

static bool is_url(const char *word) {
    return strstr(word, "://") != NULL;
}

// Such as user:password@host.
static bool has_login(const char *word) {
    const char *at = strrchr(word, '@');
    const char *colon = word + strcspn(word, ":/");
    return at != NULL && *colon == ':' && colon < at;
}

struct path names_without_secrets(const char *word) {
    struct path shown = path_of(word);
    size_t scheme = strspn(word, "abcdefghijklmnopqrstuvwxyz0123456789+");
    if (strncmp(word + scheme, "://", 3) == 0 && scheme + sizeof "://..." < sizeof shown.text) {
        memcpy(shown.text + scheme, "://...", sizeof "://...");
    } else if (is_url(word) || has_login(word)) {
        shown = path_of("...");
    }
    return shown;
}

bool names_check_source(const char *name, struct error *error) {
    return !(is_url(name) || has_login(name)) || !paths_is_absent(name) ||
           error_set(error, ERROR_INVALID,
                     "the source %s is an address, and the tool reads only files and folders. "
                     "`redis-cli --rdb FILE` fetches the data of a server",
                     names_without_secrets(name).text);
}

// The port tells it from a name such as 12:00@host.
static bool has_login_and_port(const char *word) {
    return has_login(word) && strchr(strrchr(word, '@'), ':') != NULL;
}

// The missing folders of a path are created, so these would quietly become local ones.
static bool check_start(const char *name, struct error *error) {
    struct path first = path_of(name);
    size_t length = strcspn(first.text, "/");
    first.text[length] = '\0';
    bool is_new = length > 0 && paths_is_absent(first.text);
    if (is_url(name) || (is_new && (first.text[length - 1] == ':' || has_login_and_port(name)))) {
        return error_set(error, ERROR_INVALID,
                         "the output %s is an address, and must be a path on this machine",
                         names_without_secrets(name).text);
    }
    return !is_new || strcmp(first.text, "~") != 0 ||
           error_set(error, ERROR_INVALID, "the shell has not replaced the ~ in %s; use $HOME",
                     name);
}

bool names_check_output(const char *name, enum output_kind kind, struct error *error) {
    if (name[0] == '\0') {
        return error_set(error, ERROR_INVALID, "the name of the output is empty");
    }
    if (strcmp(name, "-") == 0) {
        return kind == OUTPUT_RDB || kind == OUTPUT_AOF ||
               error_set(error, ERROR_INVALID,
                         "%s cannot go to standard output, so give it a name%s", kind_names[kind],
                         kind == OUTPUT_FOLDER ? ". `holdfast convert SRC -` writes an RDB there"
                                               : "");
    }
    if (kind != OUTPUT_FOLDER && name[strlen(name) - 1] == '/' && !is_url(name)) {
        return error_set(error, ERROR_INVALID, "%s names a folder, and the output is %s", name,
                         kind_names[kind]);
    }
    // Nobody takes a folder that exists for a file.
    struct path_status status;
    struct error later; // the output meets it too
    bool is_folder = path_inspect(name, &status, &later) && status.is_directory;
    return check_start(name, error) && (is_folder || check_ending(name, kind, error));
}
