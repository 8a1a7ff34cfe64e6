#include "engine/codec/resp.h"

#include "engine/base/memory.h"
#include "tests/unit/sequence_model.h"

// Reads from an exact allocation, so that a sanitizer sees any read past it.
static enum resp_result result_for(struct slice bytes) {
    char *copy = memory_duplicate(bytes.data, bytes.length);
    struct slice input = slice_of(copy, bytes.length);
    struct argument_list arguments = {0};
    enum resp_result result = resp_read_command(&input, &arguments);
    assert_ptr_equal(input.data + input.length, copy + bytes.length);
    assert_int_equal(input.data != copy, result == RESP_COMPLETE);
    argument_list_release(&arguments);
    memory_free(copy);
    return result;
}

static void a_command_is_written_as_an_array_of_bulk_strings(void **state) {
    struct buffer buffer = {0};
    resp_append_command(&buffer, 3, (struct slice[]){SLICE("SET"), SLICE(""), SLICE("a\r\n\0")});
    resp_append_header(&buffer, ':', INT64_MIN);
    assert_slice_equal(buffer_slice(&buffer), SLICE("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$4\r\na\r\n\0\r\n"
                                                    ":-9223372036854775808\r\n"));
    buffer_release(&buffer);
}

static void commands_read_back_one_after_another(void **state) {
    struct random random = seeded_random();
    struct buffer room = {0};
    struct buffer stream = {0};
    struct model model = {0};
    const size_t most_arguments = 40;
    for (size_t count = 1; count <= most_arguments; count++) {
        resp_append_header(&stream, '*', (int64_t)count);
        for (size_t index = 0; index < count; index++) {
            model_insert(&model, model.count, random_value(&random, &room));
            resp_append_bulk(&stream, model_get(&model, model.count - 1));
        }
    }
    struct slice input = buffer_slice(&stream);
    struct argument_list arguments = {0};
    for (size_t count = 1; count <= most_arguments; count++) {
        assert_int_equal(resp_read_command(&input, &arguments), RESP_COMPLETE);
        assert_int_equal(arguments.count, count);
        for (size_t index = 0; index < count; index++) {
            assert_slice_equal(arguments.items[index], model_get(&model, index));
        }
        model_delete(&model, 0, count);
    }
    assert_int_equal(input.length, 0);
    argument_list_release(&arguments);
    buffer_release(&stream);
    buffer_release(&room);
}

static void every_proper_prefix_of_a_command_is_incomplete(void **state) {
    struct slice command = SLICE("*3\r\n$3\r\nSET\r\n$0\r\n\r\n$10\r\n01234\r\n789\r\n");
    for (size_t length = 0; length < command.length; length++) {
        assert_int_equal(result_for(slice_of(command.data, length)), RESP_INCOMPLETE);
    }
    assert_int_equal(result_for(command), RESP_COMPLETE);
}

static void lengths_of_each_number_of_digits_are_read(void **state) {
    static const char bytes[10001];
    const size_t lengths[] = {0, 1, 9, 10, 99, 100, 999, 1000, 9999, sizeof bytes};
    for (size_t index = 0; index < COUNT_OF(lengths); index++) {
        struct buffer command = {0};
        struct argument_list arguments = {0};
        resp_append_command(&command, 1, &(struct slice){.data = bytes, .length = lengths[index]});
        struct slice input = buffer_slice(&command);
        assert_int_equal(resp_read_command(&input, &arguments), RESP_COMPLETE);
        assert_int_equal(arguments.items[0].length, lengths[index]);
        assert_int_equal(input.length, 0);
        assert_int_equal(result_for(slice_of(command.data, command.length - 1)), RESP_INCOMPLETE);
        command.data[command.length - 1] = 'x';
        assert_int_equal(result_for(buffer_slice(&command)), RESP_MALFORMED);
        argument_list_release(&arguments);
        buffer_release(&command);
    }
}

static void anything_but_an_array_of_bulk_strings_is_malformed(void **state) {
    const char *const cases[] = {
        "P",
        "PING\r\n",
        "*0\r\n",
        "*-1\r\n",
        "*\r\n",
        "*1\n",
        "*1\rx",
        "*1 \r\n",
        "*1\r\n:1\r\n",
        "*1\r\n$-1\r\n",
        "*1\r\n$1\r\nab\r\n",
        "*1\r\n$2\r\na\r\n*",
        "*1\r\n$18446744073709551617\r\na\r\n",
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        assert_int_equal(result_for(slice_of_text(cases[index])), RESP_MALFORMED);
    }
}

static void huge_lengths_only_wait_for_more_bytes(void **state) {
    assert_int_equal(result_for(SLICE("*999999999999999999\r\n$1\r\na\r\n")), RESP_INCOMPLETE);
    assert_int_equal(result_for(SLICE("*1\r\n$999999999999999999\r\na\r\n")), RESP_INCOMPLETE);
}

static void no_change_to_the_framing_goes_unnoticed(void **state) {
    const struct slice command = SLICE("*1\r\n$3\r\nabc\r\n");
    char bytes[16];
    for (size_t index = 0; index < command.length; index++) {
        bool is_content = command.data[index] >= 'a';
        for (int flipped = 1; flipped < 256; flipped++) {
            memcpy(bytes, command.data, command.length);
            bytes[index] = (char)(bytes[index] ^ flipped);
            assert_int_equal(result_for(slice_of(bytes, command.length)) == RESP_COMPLETE,
                             is_content);
        }
    }
}

static void duplicated_arguments_outlive_their_source(void **state) {
    char source[] = "key";
    struct slice *copies =
        arguments_duplicate(3, (struct slice[]){SLICE("GET"), SLICE(""), slice_of_text(source)});
    source[0] = 'x';
    assert_slice_equal(copies[0], SLICE("GET"));
    assert_slice_equal(copies[1], SLICE(""));
    assert_slice_equal(copies[2], SLICE("key"));
    memory_free(copies);
}

static void a_header_has_its_number_in_decimal(void **state) {
    struct buffer actual = {0};
    struct buffer expected = {0};
    for (int number = -20; number < 1100; number++) {
        resp_append_header(&actual, ':', number);
        buffer_printf(&expected, ":%d\r\n", number);
    }
    assert_slice_equal(buffer_slice(&actual), buffer_slice(&expected));
    buffer_release(&actual);
    buffer_release(&expected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_header_has_its_number_in_decimal),
        cmocka_unit_test(a_command_is_written_as_an_array_of_bulk_strings),
        cmocka_unit_test(commands_read_back_one_after_another),
        cmocka_unit_test(every_proper_prefix_of_a_command_is_incomplete),
        cmocka_unit_test(lengths_of_each_number_of_digits_are_read),
        cmocka_unit_test(anything_but_an_array_of_bulk_strings_is_malformed),
        cmocka_unit_test(huge_lengths_only_wait_for_more_bytes),
        cmocka_unit_test(no_change_to_the_framing_goes_unnoticed),
        cmocka_unit_test(duplicated_arguments_outlive_their_source),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
