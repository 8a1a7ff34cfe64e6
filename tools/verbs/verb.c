#include "tools/verbs/verb.h"

#include "storage/archive/destination.h"
#include "tools/console/console.h"
#include "tools/output/describe.h"

enum exit_status verb_fail(const struct error *error) {
    console_say("%s", error->message);
    return error->kind == ERROR_DAMAGED ? EXIT_DAMAGED : EXIT_UNUSABLE;
}

enum exit_status verb_fail_reading(const char *source, struct error *error) {
    if (error->kind == ERROR_DAMAGED) {
        error_append(error, "Run `holdfast check %s` to see what can be saved",
                     shell_word(destination_show(source).text).text);
    }
    return verb_fail(error);
}
