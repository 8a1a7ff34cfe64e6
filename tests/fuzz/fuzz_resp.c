// Requests, inline words and stored commands. The first byte picks the limits and the size of the
// pieces in which the rest arrives.
#include "engine/base/memory.h"
#include "net/connection/request.h"
#include "tests/fuzz/target.h"

static void require_same(const struct argument_list *left, const struct argument_list *right) {
    REQUIRE(left->count == right->count);
    for (size_t index = 0; index < left->count; index++) {
        REQUIRE(slice_equal(left->items[index], right->items[index]));
    }
}

// Writes down the requests and the complaint. The bytes move before each call, as a client's may.
static void transcribe(struct slice input, size_t piece, struct request_limits limits,
                       struct buffer *transcript) {
    struct request request = {0};
    size_t arrived = size_min(piece, input.length);
    for (bool more = true; more;) {
        char *copy = memory_duplicate(input.data, arrived);
        enum request_result result = request_parse(&request, slice_of(copy, arrived), limits);
        if (result == REQUEST_COMPLETE) {
            REQUIRE(request.length > 0 && request.length <= arrived);
            resp_append_command(transcript, request.arguments.list.count,
                                request.arguments.list.items);
            input = slice_skip(input, request.length);
            arrived -= request.length;
        } else if (result == REQUEST_MALFORMED) {
            REQUIRE(request.complaint[0] != '\0');
            buffer_append(transcript, slice_of_text(request.complaint));
            more = false;
        } else {
            more = arrived < input.length;
            arrived = size_min(arrived + piece, input.length);
        }
        memory_free(copy);
    }
    request_release(&request);
}

static void check_pieces_do_not_matter(struct slice input, unsigned options) {
    struct request_limits limits = {.bulk_length = options & 1 ? 64 : INT64_C(1) << 32,
                                    .authenticated = (options & 2) == 0};
    struct buffer whole = {0};
    struct buffer pieces = {0};
    transcribe(input, input.length, limits, &whole);
    transcribe(input, 1 + (options >> 2) + input.length / 256, limits, &pieces);
    REQUIRE(slice_equal(buffer_slice(&whole), buffer_slice(&pieces)));
    buffer_release(&whole);
    buffer_release(&pieces);
}

static void check_words_survive_quoting(struct slice line) {
    struct words words = {0};
    struct words again = {0};
    struct buffer quoted = {0};
    if (words_split(&words, line)) {
        for (size_t index = 0; index < words.list.count; index++) {
            words_append(&quoted, words.list.items[index]);
            buffer_append_byte(&quoted, ' ');
        }
        REQUIRE(words_split(&again, buffer_slice(&quoted)));
        require_same(&words.list, &again.list);
    }
    words_release(&words);
    words_release(&again);
    buffer_release(&quoted);
}

// Recovery relies on a cut command being incomplete, and never malformed.
static void check_stored_commands(struct slice input, unsigned cut) {
    struct argument_list arguments = {0};
    struct argument_list again = {0};
    struct buffer written = {0};
    while (resp_read_command(&input, &arguments) == RESP_COMPLETE) {
        written.length = 0;
        resp_append_command(&written, arguments.count, arguments.items);
        struct slice rest = slice_of(written.data, cut % written.length);
        REQUIRE(resp_read_command(&rest, &again) == RESP_INCOMPLETE);
        rest = buffer_slice(&written);
        REQUIRE(resp_read_command(&rest, &again) == RESP_COMPLETE && rest.length == 0);
        require_same(&arguments, &again);
    }
    argument_list_release(&arguments);
    argument_list_release(&again);
    buffer_release(&written);
}

static void run(struct slice input) {
    unsigned options = input_take_byte(&input);
    check_pieces_do_not_matter(input, options);
    check_stored_commands(input, options);
    for (struct slice line; words_take_line(&input, &line);) {
        check_words_survive_quoting(line);
    }
}

static void seed(const struct seed_sink *sink) {
    static const char *const texts[] = {
        "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$0\r\n\r\n*1\r\n$4\r\nPING\r\n",
        "*0\r\n*-1\r\n\r\nPING\n*2\r\n$3\r\nGET\r\n$4294967296\r\nk",
        "set \"a\\x00\\n\\\"\" 'it\\'s' \"\"\r\n# comment\n\"open\n",
        "*16777216\r\n$20000\r\n",
    };
    seed_add_texts(sink, 0, texts, COUNT_OF(texts));
    seed_add_texts(sink, 7, texts, COUNT_OF(texts));
}

const struct fuzz_target resp_target = {.name = "resp", .run = run, .seed = seed};
