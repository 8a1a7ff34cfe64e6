// What the unit tests of the cluster's protocol share, on top of the stage.
#pragma once

#include "engine/base/memory.h"
#include "tests/gossip/stage.h"
#include "tests/unit/unit.h"

#define assert_refused(call, text)                                                                 \
    do {                                                                                           \
        struct error error;                                                                        \
        assert_false(call);                                                                        \
        assert_string_equal(error.message, text);                                                  \
    } while (false)

#define assert_accepted(call)                                                                      \
    do {                                                                                           \
        struct error error;                                                                        \
        assert_true(call);                                                                         \
    } while (false)

static inline struct message *next_of(struct stage *stage, char letter) {
    return &stage_puppet(stage, letter)->next;
}

static inline size_t heard(struct stage *stage, char letter, enum message_type type) {
    return stage_puppet(stage, letter)->heard[type];
}

static inline bool has_flag(const struct stage *stage, char letter, unsigned flag) {
    return node_is(stage_node(stage, letter), flag);
}

static inline char owner_of(const struct stage *stage, unsigned slot) {
    const struct gossip_node *owner = gossip_owner(stage->gossip, slot);
    return (char)(owner != NULL ? owner->id[0] : '-');
}

static inline bool file_has(const struct stage *stage, const char *text) {
    return memmem(stage->saved.data, stage->saved.length, text, strlen(text)) != NULL;
}

static inline void assert_story(const struct stage *stage, const char *story) {
    assert_slice_equal(buffer_slice(&stage->story), slice_of_text(story));
}

static inline void configure(struct stage *stage) {
    gossip_configure(stage->gossip, &stage->settings);
}

// `subject` falls silent, and node c says that it has failed.
static inline void declare_failed(struct stage *stage, char subject) {
    stage_puppet(stage, subject)->is_silent = true;
    memcpy(next_of(stage, 'c')->subject, stage_id(subject).data, NODE_ID_LENGTH);
    stage_say(stage, 'c', MESSAGE_FAIL);
}

// From now on the puppet is a primary with these slots, and it says so.
static inline void claim(struct stage *stage, char letter, uint64_t epoch, unsigned first_slot,
                         unsigned last_slot) {
    struct message *next = next_of(stage, letter);
    next->primary[0] = '\0';
    next->current_epoch = epoch > next->current_epoch ? epoch : next->current_epoch;
    stage_claim(&next->claim, epoch, first_slot, last_slot);
    stage_say(stage, letter, MESSAGE_PING);
}

// From now on the puppet is a replica of that one, and it says so.
static inline void replicate(struct stage *stage, char letter, char primary) {
    memcpy(next_of(stage, letter)->primary, stage_id(primary).data, NODE_ID_LENGTH);
    next_of(stage, letter)->claim = next_of(stage, primary)->claim;
    stage_say(stage, letter, MESSAGE_PING);
}

static inline void say_in_epoch(struct stage *stage, char letter, enum message_type type,
                                uint64_t epoch) {
    next_of(stage, letter)->current_epoch = epoch;
    stage_say(stage, letter, type);
}

// Each test gets its stage from one of these two, and the teardown ends it.
static inline struct stage *use_stage(void **state, struct stage *stage) {
    if (*state != NULL) {
        stage_destroy(*state);
    }
    *state = stage;
    return stage;
}

static inline struct stage *running(void **state, char myself) {
    return use_stage(state, stage_create_running(myself));
}

static inline struct stage *starting(void **state, char myself) {
    return use_stage(state, stage_create(myself));
}

static inline int end_stage(void **state) {
    use_stage(state, NULL);
    return 0;
}

#define STAGE_TEST(name) cmocka_unit_test_teardown(name, end_stage)
