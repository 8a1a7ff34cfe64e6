// nodes.conf. What is read must be written back so that it reads the same, and a node must be able
// to run on it.
#include "tests/fuzz/target.h"
#include "tests/gossip/durable_text.h"
#include "tests/gossip/stage.h"

static void run(struct slice input) {
    struct stage *stage = stage_create_small('g');
    struct error error;
    stage->saved.length = 0;
    buffer_append(&stage->saved, input);
    if (stage_restart(stage, &error)) {
        struct buffer written = {0};
        buffer_append(&written, buffer_slice(&stage->saved));
        REQUIRE_OK(stage_restart(stage, &error), error);
        REQUIRE(durable_text_matches(stage->gossip, buffer_slice(&written)));
        buffer_release(&written);
        stage_wait(stage, 2 * GOSSIP_TICK_MILLISECONDS);
        stage_check(stage);
    } else {
        REQUIRE(error.kind == ERROR_DAMAGED);
    }
    stage_destroy(stage);
}

static void seed(const struct seed_sink *sink) {
    struct stage *stage = stage_create_small('d');
    seed_add(sink, buffer_slice(&stage->saved));
    stage_destroy(stage);

    struct buffer text = {0};
    const char *a = stage_id('a').data;
    const char *b = stage_id('b').data;
    buffer_printf(&text, "%s ::1:7000@17000,a.example,shard-id=1 myself,master,nofailover - 0 0 ",
                  a);
    buffer_printf(&text, "4 connected 0-9 11 [11->-%s] [12-<-%s]\n", b, b);
    buffer_printf(&text, "%s :0 master,fail,noaddr - 5 6 7 disconnected 12\r\n\n", b);
    buffer_printf(&text, "vars currentEpoch 7 lastVoteEpoch 6 doomedSlots 20-22,30\n");
    seed_add(sink, buffer_slice(&text));
    buffer_release(&text);
}

const struct fuzz_target nodes_target = {.name = "nodes", .run = run, .seed = seed};
