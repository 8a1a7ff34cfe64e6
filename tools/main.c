// `holdfast`: works on data files without a server.
#include <stdio.h>
#include <string.h>

#include "engine/base/memory.h"
#include "tools/verb.h"

static const struct verb *const verbs[] = {&check_verb};

static void print_usage(FILE *stream) {
    (void)fputs("Usage: holdfast VERB ...\n       holdfast --help | --version\n\n", stream);
    for (size_t index = 0; index < COUNT_OF(verbs); index++) {
        const struct verb *verb = verbs[index];
        (void)fprintf(stream, "  %s %s\n      %s\n", verb->name, verb->syntax, verb->summary);
    }
    (void)fputs("\nExit status: 0 sound, 1 damaged, 2 wrong use or unreadable.\n", stream);
}

static enum exit_status run(int count, char **arguments) {
    const char *word = count > 0 ? arguments[0] : "";
    for (size_t index = 0; index < COUNT_OF(verbs); index++) {
        if (strcmp(word, verbs[index]->name) == 0) {
            return verbs[index]->run(count - 1, arguments + 1);
        }
    }
    if (strcmp(word, "--version") == 0) {
        (void)puts("holdfast " HOLDFAST_VERSION);
        return EXIT_SOUND;
    }
    if (strcmp(word, "--help") == 0) {
        print_usage(stdout);
        return EXIT_SOUND;
    }
    if (count > 0) {
        (void)fprintf(stderr, "holdfast: there is no verb \"%s\"\n", word);
    }
    print_usage(stderr);
    return EXIT_UNUSABLE;
}

int main(int count, char **arguments) {
    enum exit_status status = run(count - 1, arguments + 1);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("holdfast: cannot write the output");
        return EXIT_UNUSABLE;
    }
    return (int)status;
}
