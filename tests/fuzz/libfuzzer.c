// What libFuzzer calls. It leaves options that start with two dashes to us:
//
//   --target=NAME     the target to run
//   --seeds=FOLDER    first write the target's seeds there
//   --seconds=N       stop after this much processor time; libFuzzer's own limit is in wall time
#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "engine/base/checksum.h"
#include "engine/base/number.h"
#include "storage/system/file.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

int LLVMFuzzerInitialize(const int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct fuzz_target *target;

static void write_seed(void *folder, struct slice seed) {
    char name[32];
    (void)snprintf(name, sizeof name, "seed-%08x", checksum_crc32c(0, seed));
    scratch_write(path_join(folder, name).text, seed);
}

static char *find_option(char **arguments, const char *prefix) {
    for (; *arguments != NULL; arguments++) {
        if (strncmp(*arguments, prefix, strlen(prefix)) == 0) {
            return *arguments + strlen(prefix);
        }
    }
    return NULL;
}

// On SIGUSR1 libFuzzer prints its statistics and exits.
static void stop_after(const char *text) {
    int64_t seconds = 0;
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    REQUIRE(number_parse_integer(slice_of_text(text), &seconds) && seconds > 0);
    REQUIRE(timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &timer) == 0);
    REQUIRE(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = seconds}, NULL) == 0);
}

int LLVMFuzzerInitialize(const int *count, char ***arguments) {
    const char *name = find_option(*arguments, "--target=");
    target = fuzz_target_named(name != NULL ? name : "");
    char *folder = find_option(*arguments, "--seeds=");
    if (folder != NULL) {
        target->seed(&(struct seed_sink){.add = write_seed, .context = folder});
    }
    const char *seconds = find_option(*arguments, "--seconds=");
    if (seconds != NULL) {
        stop_after(seconds);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    target->run(slice_of(data, size));
    return 0;
}
