#include "storage/system/pace.h"

#include "storage/system/clock.h"

// Microseconds. Short, so that a cancellation or a new rate is soon seen.
enum {
    NAP = 5000
};

static double bytes_in(const struct pace *pace, int64_t microseconds) {
    return (double)pace->bytes_per_second * (double)microseconds / 1e6;
}

// Time that was not used earns nothing, so there is no burst after a pause.
static void pay_off(struct pace *pace) {
    int64_t now = clock_steady_microseconds();
    double paid = bytes_in(pace, now - pace->last_time);
    pace->debt = pace->debt > paid ? pace->debt - paid : 0;
    pace->last_time = now;
}

bool pace_spend(struct pace *pace, uint64_t bytes, struct error *error) {
    pay_off(pace);
    pace->bytes += bytes;
    pace->debt += (double)bytes;
    while (worker_may_go_on(pace->worker, error)) {
        if (pace->debt <= bytes_in(pace, NAP)) {
            return true;
        }
        clock_sleep_microseconds(NAP);
        pay_off(pace);
    }
    return false;
}
