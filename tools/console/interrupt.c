#include "tools/console/interrupt.h"

#include <signal.h>

#include "engine/base/memory.h"

static struct worker worker;

static void cancel(int signal_number) {
    (void)signal_number;
    atomic_store(&worker.cancelled, true);
}

// sigaction fails only for a signal that does not exist.
void interrupt_catch(void) {
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction action = {.sa_handler = cancel, .sa_flags = SA_RESETHAND | SA_RESTART};
    for (size_t index = 0; index < COUNT_OF(signals); index++) {
        struct sigaction inherited;
        if (sigaction(signals[index], NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN) {
            (void)sigaction(signals[index], &action, NULL);
        }
    }
    (void)sigaction(SIGXFSZ, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

const struct worker *interrupt_task(void) {
    return &worker;
}
