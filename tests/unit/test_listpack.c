#include "engine/encodings/listpack.h"

#include "tests/unit/sequence_model.h"

static void assert_element(const struct listpack *pack, size_t position, struct slice expected) {
    struct digits digits;
    assert_slice_equal(listpack_get(pack, position, &digits), expected);
    int64_t actual = 0;
    int64_t integer = 0;
    assert_int_equal(listpack_get_integer(pack, position, &actual),
                     number_parse_integer(expected, &integer));
    assert_int_equal(actual, integer);
}

static void assert_valid(const struct listpack *pack, size_t expected_count) {
    struct error error;
    size_t count = 0;
    assert_true(listpack_validate(listpack_bytes(pack), &count, &error));
    assert_int_equal(count, expected_count);
    assert_int_equal(listpack_count(pack), expected_count);
}

static void assert_matches(const struct listpack *pack, const struct model *model) {
    assert_valid(pack, model->count);
    size_t size = LISTPACK_EMPTY_SIZE;
    size_t previous = LISTPACK_END;
    size_t position = listpack_first(pack);
    for (size_t index = 0; index < model->count; index++) {
        assert_element(pack, position, model_get(model, index));
        assert_int_equal(listpack_seek(pack, index), position);
        assert_int_equal(listpack_previous(pack, position), previous);
        size += listpack_encoded_size(model_get(model, index));
        previous = position;
        position = listpack_next(pack, position);
    }
    assert_int_equal(position, LISTPACK_END);
    assert_int_equal(listpack_seek(pack, model->count), LISTPACK_END);
    assert_int_equal(listpack_previous(pack, LISTPACK_END), previous);
    assert_int_equal(listpack_bytes(pack).length, size);
}

// The expected bytes in these two tests are from DUMP in Redis 7.0.15.
static void integers_have_the_bytes_that_redis_writes(void **state) {
    const struct slice values[] = {
        SLICE("0"),          SLICE("127"),
        SLICE("128"),        SLICE("-1"),
        SLICE("4095"),       SLICE("-4096"),
        SLICE("4096"),       SLICE("-32768"),
        SLICE("32768"),      SLICE("-8388608"),
        SLICE("8388608"),    SLICE("-2147483648"),
        SLICE("2147483648"), SLICE("-9223372036854775808"),
        SLICE(""),           SLICE("a"),
        SLICE("01"),
    };
    struct listpack *pack = listpack_new();
    listpack_append(&pack, COUNT_OF(values), values);
    assert_slice_equal(listpack_bytes(pack),
                       SLICE("\x52\0\0\0\x11\0"
                             "\0\x01\x7f\x01\xc0\x80\x02\xdf\xff\x02\xcf\xff\x02\xd0\0\x02"
                             "\xf1\0\x10\x03\xf1\0\x80\x03\xf2\0\x80\0\x04\xf2\0\0\x80\x04"
                             "\xf3\0\0\x80\0\x05\xf3\0\0\0\x80\x05"
                             "\xf4\0\0\0\x80\0\0\0\0\x09\xf4\0\0\0\0\0\0\0\x80\x09"
                             "\x80\x01\x81\x61\x02\x82\x30\x31\x03\xff"));
    listpack_free(pack);
}

static void strings_have_the_heads_and_trailers_that_redis_writes(void **state) {
    const struct {
        size_t length;
        struct slice head;
        struct slice trailer;
    } cases[] = {
        {63, SLICE("\xbf"), SLICE("\x40")},
        {64, SLICE("\xe0\x40"), SLICE("\x42")},
        {125, SLICE("\xe0\x7d"), SLICE("\x7f")},
        {126, SLICE("\xe0\x7e"), SLICE("\x01\x80")},
        {4095, SLICE("\xef\xff"), SLICE("\x20\x81")},
        {4096, SLICE("\xf0\0\x10\0\0"), SLICE("\x20\x85")},
        {16377, SLICE("\xf0\xf9\x3f\0\0"), SLICE("\x7f\xfe")},
        {16378, SLICE("\xf0\xfa\x3f\0\0"), SLICE("\0\xff\xff")},
        {2097145, SLICE("\xf0\xf9\xff\x1f\0"), SLICE("\x7f\xff\xfe")},
        {2097146, SLICE("\xf0\xfa\xff\x1f\0"), SLICE("\0\xff\xff\xff")},
    };
    char *zeros = memory_allocate_zeroed(1, 1 << 21);
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct slice value = slice_of(zeros, cases[index].length);
        struct listpack *pack = listpack_new();
        listpack_append(&pack, 1, &value);
        struct slice element = slice_skip(listpack_bytes(pack), listpack_first(pack));
        element.length--;
        struct slice head = cases[index].head;
        assert_memory_equal(element.data, head.data, head.length);
        assert_slice_equal(slice_skip(element, head.length + value.length), cases[index].trailer);
        assert_element(pack, listpack_previous(pack, LISTPACK_END), value);
        assert_valid(pack, 1);
        listpack_free(pack);
    }
    memory_free(zeros);
}

static void check_find(const struct listpack *pack, const struct model *model, size_t index,
                       struct slice value, size_t stride) {
    size_t found = listpack_find(pack, listpack_seek(pack, index), value, stride);
    while (index < model->count && !slice_equal(model_get(model, index), value)) {
        index += stride;
    }
    assert_int_equal(found, listpack_seek(pack, index));
}

static void check_split_and_merge(struct listpack **pack, size_t index) {
    size_t count = listpack_count(*pack);
    struct listpack *rest = listpack_split(pack, listpack_seek(*pack, index));
    assert_valid(*pack, index);
    assert_valid(rest, count - index);
    listpack_merge(pack, rest);
    listpack_free(rest);
}

static void random_changes_agree_with_an_array(void **state) {
    struct random random = seeded_random();
    struct buffer rooms[2] = {0};
    struct model model = {0};
    struct listpack *pack = listpack_new();
    for (size_t round = 0; round < seeded_rounds(6000); round++) {
        struct slice values[] = {random_value(&random, &rooms[0]),
                                 random_value(&random, &rooms[1])};
        size_t index = random_below(&random, model.count + 1);
        size_t position = listpack_seek(pack, index);
        size_t count = random_below(&random, 3);
        uint64_t roll = random_below(&random, 6);
        if (roll < 2 && model.count < 60) {
            listpack_insert(&pack, position, count, values);
            while (count-- > 0) {
                model_insert(&model, index, values[count]);
            }
        } else if (roll == 2 && index < model.count) {
            listpack_replace(&pack, position, values[0]);
            model_replace(&model, index, values[0]);
        } else if (roll == 3) {
            count = random_below(&random, 20) == 0 ? SIZE_MAX : count;
            position = listpack_delete(&pack, position, count);
            assert_int_equal(position, listpack_seek(pack, index));
            model_delete(&model, index, size_min(count, model.count - index));
        } else if (roll == 4) {
            check_split_and_merge(&pack, index);
        }
        check_find(pack, &model, size_min(index, model.count), values[1], count % 3 + 1);
        assert_matches(pack, &model);
    }
    listpack_free(pack);
    model_delete(&model, 0, model.count);
    buffer_release(&rooms[0]);
    buffer_release(&rooms[1]);
}

static void the_count_stays_right_across_65535(void **state) {
    struct slice values[1000];
    for (size_t index = 0; index < COUNT_OF(values); index++) {
        values[index] = SLICE("7");
    }
    struct listpack *pack = listpack_new();
    for (size_t batch = 1; batch <= 66; batch++) {
        listpack_append(&pack, COUNT_OF(values), values);
        assert_int_equal(listpack_count(pack), batch * COUNT_OF(values));
    }
    assert_int_equal(listpack_seek(pack, 65999), listpack_previous(pack, LISTPACK_END));
    assert_int_equal(listpack_seek(pack, 66000), LISTPACK_END);
    check_split_and_merge(&pack, 1);
    check_split_and_merge(&pack, 33000);
    listpack_delete(&pack, listpack_first(pack), 66000 - 65536);
    for (size_t count = 65536; count > 65532; count--) {
        assert_valid(pack, count);
        listpack_delete(&pack, listpack_first(pack), 1);
    }
    assert_memory_equal(listpack_bytes(pack).data + 4, "\xfc\xff", 2);
    listpack_free(pack);
}

static void forms_that_only_other_writers_use_are_read(void **state) {
    // An unknown count, "12" as a string with a long head, and 5 as an integer of 16 bits.
    struct slice bytes = SLICE("\x10\0\0\0\xff\xff\xe0\x02\x31\x32\x04\xf1\x05\0\x03\xff");
    assert_valid(listpack_view(bytes), 2);
    struct listpack *pack = listpack_from_bytes(bytes);
    assert_memory_equal(listpack_bytes(pack).data + 4, "\x02\0", 2);
    size_t first = listpack_first(pack);
    assert_element(pack, first, SLICE("12"));
    assert_int_equal(listpack_find(pack, first, SLICE("12"), 1), first);
    assert_int_equal(listpack_find(pack, first, SLICE("5"), 1),
                     listpack_previous(pack, LISTPACK_END));
    listpack_replace(&pack, first, SLICE("12"));
    assert_valid(pack, 2);
    listpack_free(pack);
}

static void room_ends_at_the_safe_size(void **state) {
    struct listpack *pack = listpack_new();
    assert_true(listpack_has_room(pack, 2, LISTPACK_SAFE_SIZE - 100));
    assert_false(listpack_has_room(pack, 50, LISTPACK_SAFE_SIZE - 100));
    assert_false(listpack_has_room(pack, 1, LISTPACK_SAFE_SIZE));
    assert_false(listpack_has_room(pack, 1, SIZE_MAX));
    assert_false(listpack_has_room(pack, SIZE_MAX, 1));
    listpack_free(pack);
}

static void each_kind_of_damage_is_named(void **state) {
    const struct {
        struct slice bytes;
        const char *message;
    } cases[] = {
        {SLICE("\x06\0\0\0\0\xff"), "too short"},
        {SLICE("\x08\0\0\0\0\0\xff"), "7 bytes says that it has 8"},
        {SLICE("\x07\0\0\0\0\0\0"), "lacks its terminator"},
        {SLICE("\x09\0\0\0\x02\0\x01\x01\xff"), "1 elements says that it has 2"},
        {SLICE("\x09\0\0\0\x01\0\xf5\x01\xff"), "byte 6 has an unknown encoding"},
        {SLICE("\x0a\0\0\0\x01\0\x01\x01\xff\xff"), "byte 8 has an unknown encoding"},
        {SLICE("\x09\0\0\0\x01\0\x01\x02\xff"), "wrong back length"},
        {SLICE("\x08\0\0\0\x01\0\x01\xff"), "runs past the end"},
        {SLICE("\x08\0\0\0\x01\0\xf0\xff"), "runs past the end"},
        {SLICE("\x0d\0\0\0\x01\0\xf0\xff\xff\xff\xff\x05\xff"), "runs past the end"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct error error;
        size_t count = 0;
        assert_false(listpack_validate(cases[index].bytes, &count, &error));
        assert_int_equal(error.kind, ERROR_DAMAGED);
        assert_non_null(strstr(error.message, cases[index].message));
    }
}

// Returns whether the validator accepted the bytes, which must then be safe to walk both ways.
static bool check_untrusted(struct slice bytes) {
    struct error error;
    size_t count = 0;
    if (!listpack_validate(bytes, &count, &error)) {
        return false;
    }
    const struct listpack *pack = listpack_view(bytes);
    size_t previous = LISTPACK_END;
    size_t position = listpack_first(pack);
    for (; position != LISTPACK_END; count--) {
        struct digits digits;
        struct slice value = listpack_get(pack, position, &digits);
        assert_int_equal(listpack_find(pack, position, value, 1), position);
        assert_int_equal(listpack_previous(pack, position), previous);
        previous = position;
        position = listpack_next(pack, position);
    }
    assert_int_equal(count, 0);
    assert_int_equal(listpack_previous(pack, LISTPACK_END), previous);
    return true;
}

static void mutated_bytes_are_refused_or_safe_to_read(void **state) {
    struct random random = seeded_random();
    struct buffer room = {0};
    size_t rounds = seeded_rounds(30000);
    size_t accepted = 0;
    for (size_t round = 0; round < rounds; round++) {
        struct listpack *pack = listpack_new();
        for (size_t count = random_below(&random, 6); count > 0; count--) {
            struct slice value = random_value(&random, &room);
            value.length = size_min(value.length, 130);
            listpack_append(&pack, 1, &value);
        }
        // An exact allocation, so that a sanitizer sees any read past it.
        size_t size = listpack_bytes(pack).length - (round % 4 == 0 ? round / 4 % 3 : 0);
        uint8_t *bytes = memory_duplicate(listpack_bytes(pack).data, size);
        bytes[0] = (uint8_t)size;
        bytes[size - 1] = 0xff;
        for (size_t count = 1 + random_below(&random, 2); count > 0; count--) {
            bytes[random_below(&random, size)] = (uint8_t)random_next(&random);
        }
        accepted += check_untrusted(slice_of(bytes, size));
        memory_free(bytes);
        listpack_free(pack);
    }
    assert_in_range(accepted, rounds / 20, rounds / 2);
    buffer_release(&room);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integers_have_the_bytes_that_redis_writes),
        cmocka_unit_test(strings_have_the_heads_and_trailers_that_redis_writes),
        cmocka_unit_test(random_changes_agree_with_an_array),
        cmocka_unit_test(the_count_stays_right_across_65535),
        cmocka_unit_test(forms_that_only_other_writers_use_are_read),
        cmocka_unit_test(room_ends_at_the_safe_size),
        cmocka_unit_test(each_kind_of_damage_is_named),
        cmocka_unit_test(mutated_bytes_are_refused_or_safe_to_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
