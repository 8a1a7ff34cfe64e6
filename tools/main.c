// `holdfast`: works on data files without a server.
#include <stdio.h>

#include "engine/base/memory.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/verbs/verb.h"

static const struct verb *const verbs[] = {
    &info_verb,    &check_verb,  &dump_verb,    &get_verb,    &memory_verb,
    &log_verb,     &diff_verb,   &convert_verb, &backup_verb, &archive_verb,
    &restore_verb, &revert_verb, &repair_verb,
};

static const char general_help[] =
    "\nA source (SRC) is recognised by its content:\n"
    "  an RDB file, or - for standard input\n"
    "  an AOF: one file, or the folder or manifest of a multi-part one\n"
    "  a Redis data folder\n"
    "  a Holdfast data folder or backup, also while its server runs\n"
    "  an archive: its folder, or rclone:REMOTE:PATH\n"
    "  one segment of Holdfast's log, for info, check and log\n"
    "\nExit status: 0 sound, 1 damaged, different or not found, 2 wrong use or unreadable.\n"
    "`holdfast VERB --help` has options and examples.\n";

static void print_usage(FILE *stream) {
    (void)fputs("Usage: holdfast VERB ... [OPTIONS]\n       holdfast --help | --version\n\n",
                stream);
    for (size_t index = 0; index < COUNT_OF(verbs); index++) {
        const struct verb *verb = verbs[index];
        (void)fprintf(stream, "  %-7s %-9s %s\n", verb->name, verb->operands, verb->summary);
    }
    (void)fputs(general_help, stream);
}

static void print_help(const struct verb *verb) {
    (void)printf("Usage: holdfast %s %s [OPTIONS]\n\n%s\n%s\nOptions:\n", verb->name,
                 verb->operands, verb->summary, verb->details);
    options_print_help(verb->options);
    (void)printf("\nExamples:\n%s", verb->examples);
}

static enum exit_status run_verb(const struct verb *verb, int count, char **words) {
    struct invocation invocation;
    struct error error;
    size_t operand_count = strchr(verb->operands, ' ') != NULL ? 2 : 1;
    enum exit_status status = EXIT_SOUND;
    if (!invocation_parse(&invocation, verb->options, count, words, &error)) {
        error_append(&error, "See `holdfast %s --help`", verb->name);
        status = verb_fail(&error);
    } else if (invocation_has(&invocation, OPTION_HELP)) {
        print_help(verb);
    } else if (invocation.operand_count != operand_count) {
        console_say("usage: holdfast %s %s [OPTIONS]. See `holdfast %s --help`", verb->name,
                    verb->operands, verb->name);
        if (invocation.operand_count > operand_count &&
            (invocation.has_time || invocation_has(&invocation, OPTION_MIN_SIZE))) {
            console_say(
                "a value with a space in it needs quotes, as in \"10 minutes ago\" or \"1 gb\"");
        }
        status = EXIT_UNUSABLE;
    } else {
        status = verb->run(&invocation);
    }
    invocation_release(&invocation);
    return status;
}

static enum exit_status run(int count, char **words) {
    const char *word = count > 0 ? words[0] : "";
    for (size_t index = 0; index < COUNT_OF(verbs); index++) {
        if (strcmp(word, verbs[index]->name) == 0) {
            return run_verb(verbs[index], count - 1, words + 1);
        }
    }
    if (strcmp(word, "--version") == 0) {
        (void)puts("holdfast " HOLDFAST_VERSION);
        return EXIT_SOUND;
    }
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
        print_usage(stdout);
        return EXIT_SOUND;
    }
    if (count > 0) {
        struct path shown = names_without_secrets(word);
        int length = word[0] != '-' ? INT_MAX : word[1] == '-' ? (int)strcspn(word, "=: ") : 2;
        console_say("there is no verb \"%.*s\"", length, shown.text);
    }
    print_usage(stderr);
    return EXIT_UNUSABLE;
}

int main(int count, char **words) {
    enum exit_status status = run(count - 1, words + 1);
    console_clear_progress();
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("holdfast: cannot write the output");
        return EXIT_UNUSABLE;
    }
    return (int)status;
}
