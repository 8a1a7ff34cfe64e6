#include "net/config/configuration.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/config/advice.h"
#include "net/config/comment.h"
#include "net/config/text_file.h"
#include "net/config/types.h"

enum {
    MAX_INCLUDE_DEPTH = 8 // an error names each file on the way, and must still fit
};

struct line {
    const char *place;
    int depth; // of includes
    size_t count;
    const struct slice *words; // each ends in a NUL
};

static bool load_file(struct configuration *configuration, const char *path, int depth,
                      struct error *error);

static struct path resolve(const char *base, const char *path) {
    return path[0] == '/' ? path_of(path) : path_join(base, path);
}

// As in Redis, a relative path starts from the `dir` so far.
static bool include(struct configuration *configuration, const struct line *line,
                    struct error *error) {
    if (line->count != 2) {
        return error_set(error, ERROR_INVALID, "it takes exactly one path");
    }
    if (line->depth == MAX_INCLUDE_DEPTH) {
        return error_set(error, ERROR_INVALID, "includes are nested too deeply");
    }
    struct path base =
        resolve(configuration->start_directory.text, configuration->settings.directory);
    struct path path = resolve(base.text, line->words[1].data);
    const char *pattern = path.text;
    if (strpbrk(line->words[1].data, "*?[") == NULL) {
        return load_file(configuration, pattern, line->depth + 1, error);
    }
    glob_t found = {0};
    int result = glob(pattern, GLOB_ERR, NULL, &found);
    bool ok = result == 0 || result == GLOB_NOMATCH ||
              error_system(error, errno, "cannot list %s", pattern);
    for (size_t index = 0; ok && index < found.gl_pathc; index++) {
        ok = load_file(configuration, found.gl_pathv[index], line->depth + 1, error);
    }
    globfree(&found);
    return ok;
}

static bool keep(struct directives *directives, const struct line *line) {
    directives->items =
        memory_resize_array(directives->items, directives->count + 1, sizeof *directives->items);
    directives->items[directives->count++] =
        (struct directive){memory_duplicate_text(line->place), line->count - 1,
                           arguments_duplicate(line->count - 1, line->words + 1)};
    return true;
}

// Only a node of a cluster uses these, and a later line may say whether this server is one.
static bool put_off(struct configuration *configuration, const struct setting *setting,
                    const struct line *line, struct error *error) {
    if (setting->type != &node_address_type && setting->type != &node_hostname_type) {
        return false;
    }
    configuration->cluster_fault = *error;
    error_prefix(&configuration->cluster_fault, "%s: %s", line->place,
                 slice_quote(line->words[0]).text);
    return true;
}

static bool set(struct configuration *configuration, const struct setting *setting,
                const struct line *line, struct error *error) {
    if (line->count == 1) {
        return error_set(error, ERROR_INVALID, "it needs a value");
    }
    if (!setting_parse(setting, &configuration->settings, line->count - 1, line->words + 1,
                       error)) {
        advice_on_value(setting, line->count - 1, line->words + 1, error);
        return put_off(configuration, setting, line, error);
    }
    configuration_note_place(configuration, setting, line->place);
    return true;
}

static bool apply(struct configuration *configuration, const struct line *line,
                  struct error *error) {
    struct slice name = line->words[0];
    const struct setting *setting = setting_find(name);
    bool ok = false;
    if (setting != NULL) {
        ok = set(configuration, setting, line, error);
    } else if (slice_is(name, "include")) {
        ok = include(configuration, line, error);
    } else if (slice_is(name, "rename-command")) {
        ok = line->count == 3 ? keep(&configuration->renames, line)
                              : error_set(error, ERROR_INVALID, "it takes two names");
    } else if (slice_is(name, "user")) {
        ok = line->count > 1 ? keep(&configuration->users, line)
                             : error_set(error, ERROR_INVALID, "it takes a name and rules");
    } else {
        advice_on_name(name, error);
        return error_prefix(error, "%s", line->place);
    }
    return ok || error_prefix(error, "%s: %s", line->place, slice_quote(name).text);
}

static bool load_text(struct configuration *configuration, const char *path, struct slice rest,
                      int depth, struct error *error) {
    struct buffer place = {0};
    struct words words = {0};
    bool ok = true;
    struct slice line;
    for (size_t number = 1; ok && words_take_line(&rest, &line); number++) {
        if (words_line_is_blank(line)) {
            continue;
        }
        place.length = 0;
        buffer_printf(&place, "%s, line %zu", path, number);
        ok = (words_split(&words, comment_split_setting(line).content) ||
              error_set(error, ERROR_INVALID, "%s: the quotes are not balanced", place.data)) &&
             apply(configuration,
                   &(struct line){place.data, depth, words.list.count, words.list.items}, error);
    }
    words_release(&words);
    buffer_release(&place);
    return ok;
}

static bool load_file(struct configuration *configuration, const char *path, int depth,
                      struct error *error) {
    struct buffer text = {0};
    bool ok = text_file_read(path, &text, error) &&
              load_text(configuration, path, buffer_slice(&text), depth, error);
    buffer_release(&text);
    return ok;
}

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

// "--name", "--name=value", or a whole line in one argument: "--name value ...".
static bool split_flag(const char *flag, struct words *words, struct error *error) {
    const char *name = flag + 2;
    size_t length = strcspn(name, "= \t");
    bool has_value = name[length] == '=';
    if (!words_split(words, has_value ? slice_of(name, length) : slice_of_text(name)) ||
        words->list.count == 0) {
        return error_set(error, ERROR_INVALID, "\"%s\" names no setting", flag);
    }
    if (has_value) {
        argument_list_add(&words->list, slice_of_text(name + length + 1));
    }
    return true;
}

// Applies the flag at `*index` with its values, and moves past them.
static bool load_flag(struct configuration *configuration, int count, char **arguments, int *index,
                      struct error *error) {
    const char *flag = arguments[(*index)++];
    if (!is_flag(flag)) {
        return error_set(error, ERROR_INVALID,
                         "\"%s\" is not a flag, and only the first argument may be a file", flag);
    }
    struct words words = {0};
    bool ok = split_flag(flag, &words, error);
    bool is_save = ok && slice_is(words.list.items[0], "save");
    // As in Redis, a first value may start with "--", except after a bare --save.
    while (ok && *index < count &&
           (!is_flag(arguments[*index]) || (words.list.count == 1 && !is_save))) {
        argument_list_add(&words.list, slice_of_text(arguments[(*index)++]));
    }
    if (is_save && words.list.count == 1) {
        argument_list_add(&words.list, SLICE(""));
    }
    ok = ok &&
         apply(configuration,
               &(struct line){"the command line", 0, words.list.count, words.list.items}, error);
    words_release(&words);
    return ok;
}

static bool load_main_file(struct configuration *configuration, const char *path,
                           struct error *error) {
    if (strcmp(path, "-") == 0) {
        return load_file(configuration, "/dev/stdin", 0, error);
    }
    if (!load_file(configuration, path, 0, error)) {
        return false;
    }
    if (realpath(path, configuration->file.text) == NULL) {
        configuration->file = path_of(""); // a pipe, which cannot be rewritten
    }
    return true;
}

bool configuration_load(struct configuration *configuration, int count, char **arguments,
                        struct error *error) {
    memset(configuration, 0, sizeof *configuration);
    settings_init(&configuration->settings);
    if (getcwd(configuration->start_directory.text, PATH_MAX) == NULL) {
        configuration->start_directory = path_of("."); // it has been removed; absolute paths work
    }
    int index = count > 0 && !is_flag(arguments[0]) ? 1 : 0;
    bool ok = index == 0 || load_main_file(configuration, arguments[0], error);
    while (ok && index < count) {
        ok = load_flag(configuration, count, arguments, &index, error);
    }
    if (ok && configuration->settings.cluster.is_enabled &&
        configuration->cluster_fault.message[0] != '\0') {
        *error = configuration->cluster_fault;
        return false;
    }
    return ok;
}

bool configuration_try(struct configuration *trial, const struct configuration *running,
                       struct slice text, struct error *error) {
    memset(trial, 0, sizeof *trial);
    settings_init(&trial->settings);
    trial->start_directory = running->start_directory;
    return load_text(trial, running->file.text, text, 0, error);
}

void configuration_note_place(struct configuration *configuration, const struct setting *setting,
                              const char *place) {
    if (configuration->places == NULL) {
        configuration->places = memory_allocate_zeroed(setting_count(), sizeof(char *));
    }
    char **noted = &configuration->places[setting_index(setting)];
    memory_free(*noted);
    *noted = memory_duplicate_text(place);
}

const char *configuration_place_of(const struct configuration *configuration,
                                   const struct setting *setting) {
    const char *place =
        configuration->places != NULL ? configuration->places[setting_index(setting)] : NULL;
    return place != NULL ? place : "the default";
}

struct command_renames configuration_list_renames(const struct configuration *configuration) {
    const struct directives *lines = &configuration->renames;
    struct command_rename *items = memory_resize_array(NULL, lines->count, sizeof *items);
    for (size_t index = 0; index < lines->count; index++) {
        const struct slice *words = lines->items[index].words;
        items[index] = (struct command_rename){words[0], words[1]};
    }
    return (struct command_renames){lines->count, items};
}

static void release_directives(struct directives *directives) {
    for (size_t index = 0; index < directives->count; index++) {
        memory_free(directives->items[index].place);
        memory_free(directives->items[index].words);
    }
    memory_free(directives->items);
    *directives = (struct directives){0};
}

void configuration_release(struct configuration *configuration) {
    release_directives(&configuration->renames);
    release_directives(&configuration->users);
    for (size_t index = 0; configuration->places != NULL && index < setting_count(); index++) {
        memory_free(configuration->places[index]);
    }
    memory_free(configuration->places);
    configuration->places = NULL;
}
