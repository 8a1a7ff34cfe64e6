#include "engine/commands/field_request.h"

#include "engine/base/memory.h"

// What Redis lets a client set. Valkey has no such limit, so it does not hold for a primary.
#define LATEST_DEADLINE ((INT64_C(1) << 46) - 1)

#define ERROR_TEXT_NO_FIELDS "ERR Mandatory argument FIELDS is missing or not at the right position"
#define ERROR_TEXT_MISMATCH "ERR The `numfields` parameter must match the number of arguments"

struct parser {
    struct call *call;
    enum field_grammar grammar;
    struct field_request *request;
    size_t next; // argument
};

enum option_kind {
    OPTION_CONDITION,
    OPTION_KEY_CONDITION,
    OPTION_TIMING,
};

enum {
    IN_EXPIRE = 1 << FIELD_GRAMMAR_EXPIRE,
    IN_GETEX = 1 << FIELD_GRAMMAR_GETEX,
    IN_SETEX = 1 << FIELD_GRAMMAR_SETEX,
};

static const struct option {
    const char *name;
    unsigned grammars;
    enum option_kind kind;
    enum field_condition condition;
    enum field_timing timing;
    struct time_form form;
} options[] = {
    {"nx", IN_EXPIRE, OPTION_CONDITION, .condition = FIELD_IF_ABSENT},
    {"xx", IN_EXPIRE, OPTION_CONDITION, .condition = FIELD_IF_PRESENT},
    {"gt", IN_EXPIRE, OPTION_CONDITION, .condition = FIELD_IF_LATER},
    {"lt", IN_EXPIRE, OPTION_CONDITION, .condition = FIELD_IF_EARLIER},
    {"fnx", IN_SETEX, OPTION_CONDITION, .condition = FIELD_IF_ABSENT},
    {"fxx", IN_SETEX, OPTION_CONDITION, .condition = FIELD_IF_PRESENT},
    {"nx", IN_SETEX, OPTION_KEY_CONDITION, .condition = FIELD_IF_ABSENT},
    {"xx", IN_SETEX, OPTION_KEY_CONDITION, .condition = FIELD_IF_PRESENT},
    {"ex", IN_GETEX | IN_SETEX, OPTION_TIMING, .timing = FIELD_TIMING_DEADLINE, {true, true}},
    {"px", IN_GETEX | IN_SETEX, OPTION_TIMING, .timing = FIELD_TIMING_DEADLINE, {false, true}},
    {"exat", IN_GETEX | IN_SETEX, OPTION_TIMING, .timing = FIELD_TIMING_DEADLINE, {true, false}},
    {"pxat", IN_GETEX | IN_SETEX, OPTION_TIMING, .timing = FIELD_TIMING_DEADLINE, {false, false}},
    {"persist", IN_GETEX, OPTION_TIMING, .timing = FIELD_TIMING_PERSIST},
    {"keepttl", IN_SETEX, OPTION_TIMING, .timing = FIELD_TIMING_KEEP},
};

bool field_request_parse_time(struct call *call, struct slice text, struct time_form form,
                              int64_t *deadline) {
    int64_t number = 0;
    if (!call_parse_bounded(call, text, 0, INT64_MAX, NULL, "ERR invalid expire time, must be >= 0",
                            &number) ||
        !deadline_resolve(call, number, form, deadline)) {
        return false;
    }
    return *deadline <= LATEST_DEADLINE || engine_is_repeating(call->engine) ||
           deadline_fail_invalid(call);
}

static bool fail_mismatch(const struct parser *parser) {
    return parser->grammar == FIELD_GRAMMAR_SETEX ? call_fail_arity(parser->call)
                                                  : call_fail(parser->call, ERROR_TEXT_MISMATCH);
}

static bool fail_stray(const struct parser *parser, struct slice word) {
    if (parser->request->words != NULL) {
        return fail_mismatch(parser);
    }
    if (parser->grammar != FIELD_GRAMMAR_SETEX) {
        return call_fail(parser->call, ERROR_TEXT_NO_FIELDS);
    }
    reply_error(parser->call->reply, "ERR unknown argument: %.*s", SLICE_FORMAT(word, 128));
    return false;
}

static bool parse_list(struct parser *parser) {
    static const char *const bad_count[] = {
        [FIELD_GRAMMAR_PLAIN] = "ERR Number of fields must be a positive integer",
        [FIELD_GRAMMAR_EXPIRE] = "ERR Parameter `numFields` should be greater than 0",
        [FIELD_GRAMMAR_GETEX] = "ERR invalid number of fields",
        [FIELD_GRAMMAR_SETEX] = "ERR invalid number of fields",
    };
    struct call *call = parser->call;
    size_t width = parser->grammar == FIELD_GRAMMAR_SETEX ? 2 : 1;
    int64_t count = 0;
    if (parser->next == call->count) {
        return call_fail_arity(call);
    }
    if (!call_parse_range(call, call->arguments[parser->next++], 1, INT64_MAX,
                          bad_count[parser->grammar], &count)) {
        return false;
    }
    if ((uint64_t)count > (call->count - parser->next) / width) {
        return fail_mismatch(parser);
    }
    parser->request->words = call->arguments + parser->next;
    parser->request->count = (size_t)count * width;
    parser->next += parser->request->count;
    return true;
}

static bool parse_timing(struct parser *parser, const struct option *option) {
    struct call *call = parser->call;
    struct field_request *request = parser->request;
    if (request->timing != FIELD_TIMING_UNSAID) {
        reply_error(call->reply,
                    "ERR Only one of EX, PX, EXAT, PXAT or %s arguments can be specified",
                    parser->grammar == FIELD_GRAMMAR_SETEX ? "KEEPTTL" : "PERSIST");
        return false;
    }
    request->timing = option->timing;
    if (option->timing != FIELD_TIMING_DEADLINE) {
        return true;
    }
    return parser->next < call->count
               ? field_request_parse_time(call, call->arguments[parser->next++], option->form,
                                          &request->deadline)
               : call_fail_arity(call);
}

static bool parse_condition(const struct parser *parser, const struct option *option) {
    bool is_of_key = option->kind == OPTION_KEY_CONDITION;
    enum field_condition *condition =
        is_of_key ? &parser->request->key_condition : &parser->request->condition;
    if (*condition == FIELD_ALWAYS) {
        *condition = option->condition;
        return true;
    }
    if (parser->grammar == FIELD_GRAMMAR_EXPIRE) {
        return call_fail(parser->call, ERROR_TEXT_NO_FIELDS);
    }
    return call_fail(parser->call, is_of_key
                                       ? ERROR_TEXT_SYNTAX
                                       : "ERR Only one of FXX or FNX arguments can be specified");
}

static bool parse_word(struct parser *parser) {
    struct slice word = parser->call->arguments[parser->next++];
    if (parser->request->words == NULL && slice_is(word, "fields")) {
        return parse_list(parser);
    }
    for (const struct option *option = options; option < options + COUNT_OF(options); option++) {
        if ((option->grammars & (1U << parser->grammar)) != 0 && slice_is(word, option->name)) {
            return option->kind == OPTION_TIMING ? parse_timing(parser, option)
                                                 : parse_condition(parser, option);
        }
    }
    return fail_stray(parser, word);
}

bool field_request_parse(struct call *call, enum field_grammar grammar,
                         struct field_request *request) {
    struct parser parser = {call, grammar, request, grammar == FIELD_GRAMMAR_EXPIRE ? 3 : 2};
    *request = (struct field_request){0};
    while (parser.next < call->count) {
        if (!parse_word(&parser)) {
            return false;
        }
    }
    return request->words != NULL || call_fail(call, ERROR_TEXT_NO_FIELDS);
}
