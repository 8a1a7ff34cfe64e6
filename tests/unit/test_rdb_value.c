#include "engine/base/checksum.h"
#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_value.h"
#include "tests/unit/rdb_samples.h"

static struct transcript transcribe_input(struct rdb_input *input, enum rdb_flavour flavour,
                                          uint8_t type) {
    struct transcript transcript = {0};
    struct rdb_visitor visitor = transcriber(&transcript);
    struct rdb_parser parser = {.input = input, .flavour = flavour};
    if (!rdb_parse_value(&parser, type, &visitor)) {
        fail_msg("type %u: %s", type, input->error->message);
    }
    rdb_parser_release(&parser);
    return transcript;
}

static struct transcript transcribe(enum rdb_flavour flavour, uint8_t type, struct slice payload) {
    struct error error;
    struct rdb_input input = rdb_input_of(payload, &error);
    struct transcript transcript = transcribe_input(&input, flavour, type);
    assert_int_equal(rdb_input_offset(&input), payload.length);
    return transcript;
}

static void assert_transcript(struct transcript transcript, const char *expected) {
    buffer_append_byte(&transcript.text, '\0');
    assert_string_equal(transcript.text.data, expected);
    buffer_release(&transcript.text);
}

// Decodes from an allocation of the exact size, so that a sanitizer sees any read past the end.
static struct entry *decode_with(const struct encoding_rules *rules, uint8_t type,
                                 struct slice payload, struct error *error) {
    char *copy = memory_duplicate(payload.data, payload.length);
    struct entry *entry =
        rdb_value_decode(type, slice_of(copy, payload.length), SLICE("key"), 1234, rules, error);
    memory_free(copy);
    return entry;
}

static struct entry *decode(uint8_t type, struct slice payload, struct error *error) {
    struct encoding_rules rules = encoding_rules_default();
    return decode_with(&rules, type, payload, error);
}

static void assert_damaged(uint8_t type, struct slice payload, const char *cause) {
    struct error error;
    assert_null(decode(type, payload, &error));
    assert_error(&error, ERROR_DAMAGED, cause);
    assert_error(&error, ERROR_DAMAGED, "offset ");
}

// A digest of a transcript's words. Only a list's depends on their order.
static uint64_t digest(uint8_t type, struct slice payload) {
    struct transcript transcript = transcribe(RDB_FLAVOUR_REDIS, type, payload);
    struct slice text = buffer_slice(&transcript.text);
    struct hash_seed seed = {{transcript.content, transcript.count}};
    uint64_t sum = 0;
    for (size_t start = 0, end = 0; start <= text.length; start = ++end) {
        while (end < text.length && text.data[end] != ' ') {
            end++;
        }
        sum *= transcript.content == RDB_CONTENT_LIST ? 31 : 1;
        sum += siphash(&seed, slice_of(text.data + start, end - start));
    }
    buffer_release(&transcript.text);
    return sum;
}

// Requires that the entry, encoded in both ways, holds what the payload held and decodes again.
static void assert_round_trip(const struct entry *entry, uint8_t type, struct slice payload) {
    for (int compress = 0; compress < 2; compress++) {
        struct buffer bytes = {0};
        uint8_t written =
            compress ? rdb_value_encode_compressed(entry, &bytes) : rdb_value_encode(entry, &bytes);
        assert_int_equal(written > RDB_TYPE_STREAM_2, entry_has_field_expiries(entry));
        assert_int_equal(digest(written, buffer_slice(&bytes)), digest(type, payload));
        struct error error;
        struct entry *again = decode(written, buffer_slice(&bytes), &error);
        assert_non_null(again);
        entry_free(again);
        buffer_release(&bytes);
    }
}

static void every_form_gives_its_elements(void **state) {
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        assert_transcript(transcribe(RDB_FLAVOUR_REDIS, sample->type, sample->payload),
                          sample->content);
    }
}

static bool deliver_one_byte(void *context, void *bytes, size_t capacity, size_t *count,
                             struct error *error) {
    struct slice *rest = context;
    *count = size_min(rest->length, 1);
    memcpy(bytes, rest->data, *count);
    *rest = slice_skip(*rest, *count);
    return true;
}

static void a_source_that_trickles_gives_the_same_elements_and_checksum(void **state) {
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        struct error error;
        struct slice rest = sample->payload;
        struct rdb_input input = rdb_input_from(deliver_one_byte, &rest, RDB_UNKNOWN_SIZE, &error);
        assert_transcript(transcribe_input(&input, RDB_FLAVOUR_REDIS, sample->type),
                          sample->content);
        assert_int_equal(rdb_input_offset(&input), sample->payload.length);
        assert_int_equal(rdb_input_checksum(&input), checksum_crc64(0, sample->payload));
        rdb_input_release(&input);
    }
}

static void every_form_becomes_an_entry_or_is_refused_as_unsupported(void **state) {
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        struct error error;
        struct entry *entry = decode(sample->type, sample->payload, &error);
        if (sample->encoding == NULL) {
            assert_null(entry);
            assert_error(&error, ERROR_UNSUPPORTED, "not supported");
            continue;
        }
        assert_non_null(entry);
        assert_slice_equal(entry_key(entry), SLICE("key"));
        assert_int_equal(entry_expiry(entry), 1234);
        assert_string_equal(entry_encoding_name(entry), sample->encoding);
        assert_round_trip(entry, sample->type, sample->payload);
        entry_free(entry);
    }
}

static void the_flavour_decides_what_a_type_means(void **state) {
    struct slice payload = SLICE("\2\1a\1x\377\377\377\377\377\377\377\377\1b\1y" TIME_1000);
    assert_transcript(transcribe(RDB_FLAVOUR_VALKEY, 22, payload), "a=x b=y@1000");
    assert_int_equal(rdb_type_content(RDB_FLAVOUR_REDIS, 23), RDB_CONTENT_HASH);
    assert_int_equal(rdb_type_content(RDB_FLAVOUR_VALKEY, 23), RDB_CONTENT_OTHER);
    assert_false(rdb_type_is_known(RDB_FLAVOUR_VALKEY, 24));
}

static void an_unknown_type_is_named(void **state) {
    struct error error;
    assert_null(decode(8, SLICE("\1a"), &error));
    assert_error(&error, ERROR_UNSUPPORTED, "type 8 is unknown");
    assert_null(decode(33, SLICE("\1a"), &error));
    assert_error(&error, ERROR_UNSUPPORTED, "type 33 is unknown");
}

static void a_payload_must_be_used_up_exactly(void **state) {
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        for (size_t length = 0; length < sample->payload.length; length++) {
            assert_damaged(sample->type, slice_of(sample->payload.data, length), "truncated");
        }
        if (sample->encoding != NULL) {
            struct slice with_nul = slice_of(sample->payload.data, sample->payload.length + 1);
            assert_damaged(sample->type, with_nul, "left over");
        }
    }
}

static void each_fault_is_named(void **state) {
    // clang-format off
    static const struct sample faults[] = {
        {RDB_TYPE_STRING, BYTES("\202"), "no length starts with 0x82", NULL},
        {RDB_TYPE_STRING, BYTES("\304"), "no string starts with 0xc4", NULL},
        {RDB_TYPE_STRING, BYTES("\201\377\377\377\377\377\377\377\377a"), "truncated", NULL},
        {RDB_TYPE_STRING, BYTES("\303\2\200\177\0\0\0" "\0a"), "LZF", NULL},
        {RDB_TYPE_STRING, BYTES("\303\2\2" "\0a"), "LZF", NULL},
        {RDB_TYPE_STRING, BYTES("\303\2\3" "\40\0"), "LZF", NULL},
        {RDB_TYPE_STRING, BYTES("\303\0\0"), "LZF", NULL},
        {RDB_TYPE_SET, BYTES("\201\377\377\377\377\377\377\377\377\1a"), "truncated", NULL},
        {RDB_TYPE_LIST_QUICKLIST_2, BYTES("\1\3\1a"), "unknown kind 3", NULL},
        {RDB_TYPE_MODULE, BYTES("\0\6"), "unknown tag 6", NULL},

        {RDB_TYPE_LIST, BYTES("\0"), "empty", NULL},
        {RDB_TYPE_LIST_QUICKLIST_2, BYTES("\1\2\7\7\0\0\0\0\0\377"), "empty", NULL},
        {RDB_TYPE_SET_INTSET, BYTES("\10\2\0\0\0\0\0\0\0"), "empty", NULL},
        {RDB_TYPE_HASH_LISTPACK, BYTES("\7\7\0\0\0\0\0\377"), "empty", NULL},

        {RDB_TYPE_ZSET, BYTES("\1\1a\375"), "not a number", NULL},
        {RDB_TYPE_ZSET, BYTES("\1\1a\3nan"), "not a number", NULL},
        {RDB_TYPE_ZSET_2, BYTES("\1\1a\0\0\0\0\0\0\370\177"), "not a number", NULL},
        {RDB_TYPE_ZSET_LISTPACK, BYTES("\17\17\0\0\0\2\0" "\201a\2" "\203nan\4" "\377"),
         "not a number", NULL},

        {RDB_TYPE_SET, BYTES("\2\300\1\0011"), "set holds \"1\" twice", NULL},
        {RDB_TYPE_HASH, BYTES("\2\1a\1x\1a\1y"), "hash holds \"a\" twice", NULL},
        {RDB_TYPE_ZSET, BYTES("\2\1a\0011\1a\0012"), "zset holds \"a\" twice", NULL},
        {RDB_TYPE_HASH_ZIPMAP, BYTES("\12\2\1a\0\0\1a\0\0\377"), "twice", NULL},
        // Once as an integer and once as its text.
        {RDB_TYPE_HASH_LISTPACK, BYTES("\20\20\0\0\0\4\0" "\1\1\5\1" "\2011\2\6\1" "\377"), "twice", NULL},
        {RDB_TYPE_ZSET_LISTPACK, BYTES("\20\20\0\0\0\4\0" "\1\1\5\1" "\2011\2\6\1" "\377"), "twice", NULL},

        {RDB_TYPE_HASH_LISTPACK, BYTES("\11\11\0\0\0\1\0\1\1\377"), "groups of 2", NULL},
        {RDB_TYPE_ZSET_ZIPLIST, BYTES("\15\15\0\0\0\12\0\0\0\1\0\0\361\377"), "groups of 2", NULL},
        {RDB_TYPE_LIST_ZIPLIST, BYTES("\15\16\0\0\0\12\0\0\0\1\0\0\361\377"), "does not end", NULL},
        {RDB_TYPE_LIST_ZIPLIST, BYTES("\15\15\0\0\0\13\0\0\0\1\0\0\361\377"), "does not fit", NULL},
        {RDB_TYPE_LIST_ZIPLIST, BYTES("\15\15\0\0\0\12\0\0\0\2\0\0\361\377"), "does not fit", NULL},
        {RDB_TYPE_LIST_ZIPLIST, BYTES("\15\15\0\0\0\12\0\0\0\1\0\1\361\377"), "malformed", NULL},
        {RDB_TYPE_LIST_ZIPLIST, BYTES("\15\15\0\0\0\12\0\0\0\1\0\0\1\377"), "malformed", NULL},
        {RDB_TYPE_HASH_ZIPMAP, BYTES("\6\2\1a\0\0\377"), "does not fit", NULL},
        {RDB_TYPE_HASH_ZIPMAP, BYTES("\6\1\1a\0\1\377"), "malformed", NULL},
    };
    // clang-format on
    for (const struct sample *fault = faults; fault < faults + COUNT_OF(faults); fault++) {
        assert_damaged(fault->type, fault->payload, fault->content);
    }
}

static void a_packed_zset_that_is_out_of_order_is_sorted(void **state) {
    struct error error;
    struct entry *entry =
        decode(RDB_TYPE_ZSET_LISTPACK, SLICE("\21\21\0\0\0\4\0\201a\2\6\1\201b\2\5\1\377"), &error);
    assert_non_null(entry);
    struct buffer bytes = {0};
    uint8_t type = rdb_value_encode(entry, &bytes);
    assert_transcript(transcribe(RDB_FLAVOUR_REDIS, type, buffer_slice(&bytes)), "b:5 a:6");
    buffer_release(&bytes);
    entry_free(entry);
}

static void a_wild_length_allocates_no_more_than_has_arrived(void **state) {
    struct error error;
    struct slice rest = SLICE("\200\177\377\377\377abc");
    struct rdb_input input = rdb_input_from(deliver_one_byte, &rest, RDB_UNKNOWN_SIZE, &error);
    struct rdb_string string = {0};
    assert_false(rdb_read_string(&input, &string));
    assert_error(&error, ERROR_DAMAGED, "truncated");
    assert_in_range(input.window.capacity, 1, 1 << 20);
    rdb_input_release(&input);

    input = rdb_input_of(SLICE("\303\2\200\177\0\0\0\0a"), &error);
    assert_false(rdb_read_string(&input, &string));
    assert_int_equal(string.storage.capacity, 0);
}

// A replay may run under other rules than the RESTORE that it repeats, and must agree with it.
static void mutated_payloads_fail_or_round_trip_under_any_rules(void **state) {
    struct random random = {number_from_environment("HOLDFAST_SEED")};
    struct encoding_rules tight = {.list_max_listpack_size = 1, .list_compress_depth = 1};
    size_t accepted = 0;
    for (uint64_t round = 50000 * number_from_environment("HOLDFAST_SCALE"); round > 0; round--) {
        const struct sample *sample = &samples[random_below(&random, COUNT_OF(samples))];
        char *bytes = memory_duplicate(sample->payload.data, sample->payload.length);
        struct slice payload = slice_of(bytes, sample->payload.length);
        for (uint64_t count = 1 + random_below(&random, 3); count > 0; count--) {
            mutate(&random, bytes, payload.length);
        }
        struct error error;
        struct entry *converted = decode_with(&tight, sample->type, payload, &error);
        struct entry *entry = decode(sample->type, payload, &error);
        assert_int_equal(entry == NULL, converted == NULL);
        if (entry != NULL) {
            accepted++;
            assert_round_trip(entry, sample->type, payload);
            assert_round_trip(converted, sample->type, payload);
        } else if (error.kind != ERROR_UNSUPPORTED) {
            assert_error(&error, ERROR_DAMAGED, "offset ");
        }
        entry_free(entry);
        entry_free(converted);
        memory_free(bytes);
    }
    assert_true(accepted > 0);
}

static void lengths_take_their_shortest_form(void **state) {
    static const uint64_t cases[][2] = {{63, 1},        {64, 2},         {16383, 2},
                                        {16384, 5},     {UINT32_MAX, 5}, {1ULL << 32, 9},
                                        {UINT64_MAX, 9}};
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct buffer bytes = {0};
        rdb_append_length(&bytes, cases[index][0]);
        assert_int_equal(bytes.length, cases[index][1]);
        struct error error;
        struct rdb_input input = rdb_input_of(buffer_slice(&bytes), &error);
        uint64_t length = 0;
        assert_true(rdb_read_length(&input, &length));
        assert_int_equal(length, cases[index][0]);
        buffer_release(&bytes);
    }
}

static void the_most_compressible_string_is_within_the_expansion_limit(void **state) {
    size_t length = 4 << 20;
    char *zeros = memory_allocate_zeroed(length, 1);
    struct buffer bytes = {0};
    rdb_append_compressed_string(&bytes, slice_of(zeros, length));
    assert_true(bytes.length < length / 80);
    struct error error;
    struct entry *entry = decode(RDB_TYPE_STRING, buffer_slice(&bytes), &error);
    assert_non_null(entry);
    struct digits digits;
    assert_slice_equal(entry_string(entry, &digits), slice_of(zeros, length));
    entry_free(entry);
    buffer_release(&bytes);
    memory_free(zeros);
}

static void an_envelope_notices_any_changed_byte(void **state) {
    struct buffer payload = {0};
    buffer_append(&payload, SLICE("\0\1a"));
    rdb_envelope_seal(&payload);
    struct rdb_envelope envelope;
    assert_true(rdb_envelope_open(buffer_slice(&payload), &envelope));
    assert_slice_equal(envelope.body, SLICE("\0\1a"));
    assert_int_equal(envelope.version, 10);
    for (size_t index = 0; index < payload.length; index++) {
        assert_false(rdb_envelope_open(slice_of(payload.data, index), &envelope));
        payload.data[index] ^= 1;
        assert_false(rdb_envelope_open(buffer_slice(&payload), &envelope));
        payload.data[index] ^= 1;
    }
    buffer_release(&payload);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_gives_its_elements),
        cmocka_unit_test(a_source_that_trickles_gives_the_same_elements_and_checksum),
        cmocka_unit_test(every_form_becomes_an_entry_or_is_refused_as_unsupported),
        cmocka_unit_test(the_flavour_decides_what_a_type_means),
        cmocka_unit_test(an_unknown_type_is_named),
        cmocka_unit_test(a_payload_must_be_used_up_exactly),
        cmocka_unit_test(each_fault_is_named),
        cmocka_unit_test(a_packed_zset_that_is_out_of_order_is_sorted),
        cmocka_unit_test(a_wild_length_allocates_no_more_than_has_arrived),
        cmocka_unit_test(mutated_payloads_fail_or_round_trip_under_any_rules),
        cmocka_unit_test(lengths_take_their_shortest_form),
        cmocka_unit_test(the_most_compressible_string_is_within_the_expansion_limit),
        cmocka_unit_test(an_envelope_notices_any_changed_byte),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
