#include "tests/fuzz/target.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/base/buffer.h"

extern const struct fuzz_target aof_target;
extern const struct fuzz_target archive_target;
extern const struct fuzz_target block_target;
extern const struct fuzz_target bus_target;
extern const struct fuzz_target bus_message_target;
extern const struct fuzz_target commands_target;
extern const struct fuzz_target config_target;
extern const struct fuzz_target lua_target;
extern const struct fuzz_target manifest_target;
extern const struct fuzz_target nodes_target;
extern const struct fuzz_target rdb_target;
extern const struct fuzz_target replication_target;
extern const struct fuzz_target resp_target;
extern const struct fuzz_target restore_target;
extern const struct fuzz_target run_target;
extern const struct fuzz_target wal_target;

const struct fuzz_target *const fuzz_targets[] = {&aof_target,
                                                  &archive_target,
                                                  &block_target,
                                                  &bus_target,
                                                  &bus_message_target,
                                                  &commands_target,
                                                  &config_target,
                                                  &lua_target,
                                                  &manifest_target,
                                                  &nodes_target,
                                                  &rdb_target,
                                                  &replication_target,
                                                  &resp_target,
                                                  &restore_target,
                                                  &run_target,
                                                  &wal_target,
                                                  NULL};

const struct fuzz_target *fuzz_target_named(const char *name) {
    for (const struct fuzz_target *const *target = fuzz_targets; *target != NULL; target++) {
        if (strcmp((*target)->name, name) == 0) {
            return *target;
        }
    }
    (void)fprintf(stderr, "There is no fuzz target '%s'.\n", name);
    exit(EXIT_FAILURE);
}

void fuzz_fail(const char *file, int line, const char *condition) {
    (void)fprintf(stderr, "%s:%d: requirement failed: %s\n", file, line, condition);
    abort();
}

void seed_add_texts(const struct seed_sink *sink, int selector, const char *const *texts,
                    size_t count) {
    for (size_t index = 0; index < count; index++) {
        struct buffer seed = {0};
        buffer_append_byte(&seed, selector);
        buffer_append(&seed, slice_of_text(texts[index]));
        seed_add(sink, buffer_slice(&seed));
        buffer_release(&seed);
    }
}
