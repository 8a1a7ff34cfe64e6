// A positive count asks for distinct elements, a negative one for independent draws. Each is done
// in one of two ways, so that the work follows the size of the reply and not of the collection.
#include "engine/commands/sampling.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"

enum {
    // A draw that is checked for a repeat costs about as much as passing over this many elements.
    ELEMENTS_PER_DRAW = 8,
    // Encoding a whole sequential collection costs about as much as this many draws from it.
    DRAWS_PER_ENCODING = 8,
    SHORTEST_ELEMENT = 6, // an empty bulk string
};

struct sampling {
    const struct sampling_source *source;
    const void *object;
    size_t size; // of the collection
    struct random *random;
    struct reply *reply;
    bool with_values;
    size_t wanted;    // elements still to be written
    size_t reply_end; // draws stop once the reply has passed this length

    // Decides whether an offered element is written; NULL takes them all.
    bool (*accept)(struct sampling *sampling, struct slice element);
    size_t offered;    // elements so far
    struct dict taken; // for accept_if_new
    size_t *starts;    // for accept_and_index
};

void sampling_offer(struct sampling *sampling, struct slice element, const void *value) {
    bool accepted = sampling->accept == NULL || sampling->accept(sampling, element);
    sampling->offered++;
    if (!accepted) {
        return;
    }
    sampling->wanted--;
    if (sampling->with_values && sampling->reply->protocol == 3) {
        reply_array(sampling->reply, 2);
    }
    reply_bulk(sampling->reply, element);
    if (sampling->with_values) {
        sampling->source->reply_value(sampling->reply, value);
    }
}

// Taking each element with the odds wanted : left makes every subset equally likely, in one pass.
static bool accept_by_odds(struct sampling *sampling, struct slice element) {
    (void)element;
    return random_below(sampling->random, sampling->size - sampling->offered) < sampling->wanted;
}

static bool accept_if_new(struct sampling *sampling, struct slice element) {
    uint64_t code = dict_hash(&sampling->taken, element);
    if (dict_find_slot(&sampling->taken, element, code) != NULL) {
        return false;
    }
    dict_insert(&sampling->taken, text_new(element), code);
    return true;
}

static bool accept_and_index(struct sampling *sampling, struct slice element) {
    (void)element;
    sampling->starts[sampling->offered] = sampling->reply->bytes.length;
    return true;
}

static bool wants_more(const struct sampling *sampling) {
    return sampling->wanted > 0 && !sampling->reply->overflowed &&
           sampling->reply->bytes.length <= sampling->reply_end;
}

static bool is_sequential(const struct sampling *sampling) {
    const struct sampling_source *source = sampling->source;
    return source->is_sequential != NULL && source->is_sequential(sampling->object);
}

static void draw_one_by_one(struct sampling *sampling) {
    while (wants_more(sampling)) {
        sampling->source->offer_random(sampling->object, sampling->random, sampling);
    }
}

// Encodes every element once, which makes each draw a copy of bytes and not another walk.
static void draw_from_encoded(struct sampling *sampling) {
    struct reply encoded = {.protocol = sampling->reply->protocol, .limit = SIZE_MAX};
    size_t *starts = memory_resize_array(NULL, sampling->size + 1, sizeof *starts);
    struct sampling encoding = *sampling;
    encoding.reply = &encoded;
    encoding.wanted = sampling->size;
    encoding.accept = accept_and_index;
    encoding.starts = starts;
    sampling->source->offer_all(sampling->object, &encoding);
    starts[sampling->size] = encoded.bytes.length;

    for (; wants_more(sampling); sampling->wanted--) {
        const size_t *start = &starts[random_below(sampling->random, sampling->size)];
        reply_raw(sampling->reply, slice_of(encoded.bytes.data + start[0], start[1] - start[0]));
    }
    memory_free(starts);
    buffer_release(&encoded.bytes);
}

static void draw_repeating(struct sampling *sampling) {
    if (sampling->wanted > DRAWS_PER_ENCODING && is_sequential(sampling)) {
        draw_from_encoded(sampling);
    } else {
        draw_one_by_one(sampling);
    }
}

static void draw_distinct(struct sampling *sampling, const struct hash_seed *seed) {
    if (sampling->wanted > sampling->size / ELEMENTS_PER_DRAW || is_sequential(sampling)) {
        sampling->accept = accept_by_odds;
        sampling->source->offer_all(sampling->object, sampling);
        return;
    }
    sampling->accept = accept_if_new;
    dict_init(&sampling->taken, text_dict_key, seed);
    draw_one_by_one(sampling);
    dict_clear(&sampling->taken, memory_free);
}

static bool parse_count(struct call *call, const char *value_option, int64_t *count,
                        bool *with_values) {
    if (value_option == NULL && call->count > 3) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    if (!call_parse_range(call, call->arguments[2], -INT64_MAX, INT64_MAX, NULL, count)) {
        return false;
    }
    if (call->count == 3) {
        return true;
    }
    if (call->count > 4 || !slice_is(call->arguments[3], value_option)) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    *with_values = true;
    // RESP2 announces twice the count.
    return (*count >= -INT64_MAX / 2 && *count <= INT64_MAX / 2) ||
           call_fail(call, "ERR value is out of range");
}

// The data does not bound such a reply, so the longest string does.
static void draw_repeating_within_limit(struct call *call, struct sampling *sampling) {
    size_t limit = (size_t)call->engine->settings.max_string_length;
    sampling->reply_end = call->reply_start + limit;
    if (sampling->wanted <= limit / SHORTEST_ELEMENT) {
        draw_repeating(sampling);
    }
    if (sampling->wanted > 0 && !call->reply->overflowed) {
        call->reply->bytes.length = call->reply_start;
        call_fail(call, "ERR the reply for this count would be longer than proto-max-bulk-len");
    }
}

static void reply_sample(struct call *call, struct sampling *sampling, int64_t count) {
    sampling->wanted = count < 0 ? (size_t)-count : size_min((size_t)count, sampling->size);
    bool flat_pairs = sampling->with_values && call->reply->protocol == 2;
    reply_array(call->reply, flat_pairs ? 2 * sampling->wanted : sampling->wanted);
    if (sampling->wanted > 1 && count > 0) {
        draw_distinct(sampling, &call_rules(call)->seed);
    } else {
        draw_repeating_within_limit(call, sampling);
    }
}

static bool open_object(struct call *call, const struct sampling_source *source, void *context,
                        const void **object) {
    if (source->open != NULL) {
        return source->open(call, context, object);
    }
    struct entry *entry = NULL;
    bool found = call_read(call, call->arguments[1], source->type, &entry);
    *object = found && entry != NULL ? entry_object(entry) : NULL;
    return found;
}

void sampling_command(struct call *call, const struct sampling_source *source) {
    sampling_command_with(call, source, NULL);
}

void sampling_command_with(struct call *call, const struct sampling_source *source, void *context) {
    struct sampling sampling = {.source = source,
                                .random = &call->engine->random,
                                .reply = call->reply,
                                .wanted = 1,
                                .reply_end = SIZE_MAX};
    bool counted = call->count > 2;
    int64_t count = 0;
    if ((counted && !parse_count(call, source->value_option, &count, &sampling.with_values)) ||
        !open_object(call, source, context, &sampling.object)) {
        return;
    }
    if (sampling.object != NULL) {
        sampling.size = source->count(sampling.object);
    }
    if (sampling.object != NULL && counted) {
        reply_sample(call, &sampling, count);
    } else if (sampling.object != NULL) {
        draw_one_by_one(&sampling);
    } else if (counted) {
        reply_array(call->reply, 0);
    } else {
        reply_null(call->reply);
    }
}
