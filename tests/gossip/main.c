// The simulator of simulation.h, for many seeds. It ends with status 1 if any of them fails.
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "tests/gossip/simulation.h"

#define USAGE                                                                                      \
    "usage: cluster-simulator FIRST_SEED COUNT [MOST_NODES] [trace] [SABOTAGE] [CHECK]\n"          \
    "  SABOTAGE breaks the protocol: forget-votes, skip-sync or hide-epochs\n"                     \
    "  CHECK is the only one made: one-owner, one-vote, durability or agreement\n"

enum {
    MOST_NODES = 100
};

static bool read_word(struct slice word, struct simulation_plan *plan) {
    static const char *const sabotages[] = {"", "forget-votes", "skip-sync", "hide-epochs"};
    static const char *const checks[] = {"one-owner", "one-vote", "durability", "agreement"};
    for (size_t index = 0; index < COUNT_OF(checks); index++) {
        if (slice_is(word, sabotages[index])) {
            plan->sabotage = (enum sabotage)index;
            return true;
        }
        if (slice_is(word, checks[index])) {
            plan->checks = 1U << index;
            return true;
        }
    }
    uint64_t nodes = 0;
    if (number_parse_unsigned(word, &nodes) && nodes >= 3 && nodes <= MOST_NODES) {
        plan->most_nodes = nodes;
        return true;
    }
    plan->is_traced = slice_is(word, "trace");
    return plan->is_traced;
}

static void print_totals(const struct simulation_totals *totals) {
    printf("%" PRIu64 " simulated seconds, %" PRIu64 " messages, %" PRIu64 " crashes, %" PRIu64
           " partitions, %" PRIu64 " elections won, %" PRIu64 " slots moved\n",
           totals->milliseconds / 1000, totals->messages, totals->crashes, totals->partitions,
           totals->elections, totals->moved_slots);
    printf("%" PRIu64 " collisions with an epoch taken without a vote, %" PRIu64
           " slots left for `fix` to assign\n",
           totals->excused_collisions, totals->repaired_slots);
}

int main(int count, char **arguments) {
    struct simulation_plan plan = {.most_nodes = MOST_NODES, .checks = CHECK_ALL};
    uint64_t seeds = 0;
    bool ok = count >= 3 && number_parse_unsigned(slice_of_text(arguments[1]), &plan.seed) &&
              number_parse_unsigned(slice_of_text(arguments[2]), &seeds);
    for (int index = 3; ok && index < count; index++) {
        ok = read_word(slice_of_text(arguments[index]), &plan);
    }
    if (!ok) {
        (void)fputs(USAGE, stderr);
        return 2;
    }
    struct simulation_totals totals = {0};
    size_t failures = 0;
    size_t largest = 0;
    for (uint64_t done = 0; done < seeds; done++, plan.seed++) {
        struct simulation_result result = simulation_run(&plan, &totals);
        largest = size_max(largest, result.nodes);
        if (result.failed != 0) {
            failures++;
            printf("seed %" PRIu64 ", %zu nodes: %s\n", plan.seed, result.nodes, result.complaint);
            (void)fflush(stdout);
        }
    }
    printf("%" PRIu64 " seeds with up to %zu nodes, %zu failed\n", seeds, largest, failures);
    print_totals(&totals);
    return failures > 0;
}
