// Runs the targets without libFuzzer, so that the tests keep them working.
//
//   holdfast-fuzz                 each target on its seeds, and on a few changed copies of them
//   holdfast-fuzz NAME FILE...    one target on these inputs
#include <stdio.h>

#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"
#include "tests/unit/rdb_samples.h"

enum {
    COPIES_OF_A_SEED = 8
};

struct seeds {
    struct buffer *items;
    size_t count;
};

static void keep_seed(void *context, struct slice seed) {
    struct seeds *seeds = context;
    seeds->items = memory_resize_array(seeds->items, seeds->count + 1, sizeof *seeds->items);
    seeds->items[seeds->count] = (struct buffer){0};
    buffer_append(&seeds->items[seeds->count++], seed);
}

static void run_seeds(const struct fuzz_target *target) {
    struct seeds seeds = {0};
    target->seed(&(struct seed_sink){.add = keep_seed, .context = &seeds});
    REQUIRE(seeds.count > 0);
    (void)fprintf(stderr, "%s: %zu seeds\n", target->name, seeds.count);
    struct random random = {number_from_environment("HOLDFAST_SEED")};
    uint64_t copies = COPIES_OF_A_SEED * number_from_environment("HOLDFAST_SCALE");
    for (struct buffer *seed = seeds.items; seed < seeds.items + seeds.count; seed++) {
        for (uint64_t number = 0; number <= copies; number++) {
            char *copy = memory_duplicate(seed->data, seed->length);
            if (number > 0) {
                mutate(&random, copy, seed->length);
            }
            target->run(slice_of(copy, seed->length));
            memory_free(copy);
        }
        buffer_release(seed);
    }
    memory_free(seeds.items);
}

int main(int count, char **arguments) {
    for (size_t index = 0; count == 1 && fuzz_targets[index] != NULL; index++) {
        run_seeds(fuzz_targets[index]);
    }
    for (int index = 2; index < count; index++) {
        struct buffer input = {0};
        scratch_read(arguments[index], &input);
        fuzz_target_named(arguments[1])->run(buffer_slice(&input));
        buffer_release(&input);
    }
    REQUIRE(count != 2);
    return 0;
}
