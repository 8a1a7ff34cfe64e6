#include "engine/base/quantity.h"

#include "engine/base/memory.h"
#include "tests/unit/unit.h"

struct refusal {
    const char *text;
    const char *cause;
};

static void assert_cause(const struct refusal *refusal, bool accepted, const struct error *error) {
    if (accepted || strstr(error->message, refusal->cause) == NULL) {
        fail_msg("\"%s\" gives: %s", refusal->text, accepted ? "no error" : error->message);
    }
}

static void sizes_have_the_units_of_redis_and_of_kubernetes(void **state) {
    static const struct {
        const char *text;
        int64_t bytes;
    } sizes[] = {{"0", 0},
                 {"007b", 7},
                 {"1k", 1000},
                 {"1KB", 1024},
                 {"512M", 512000000},
                 {"512Mi", 536870912},
                 {"2 MiB", 2097152},
                 {" 1 gb ", 1073741824},
                 {"1.5GB", 1610612736},
                 {".5g", 500000000},
                 {"0.1kb", 102},
                 {"1.999999999tb", 2199023254452},
                 {"9223372036854775807", INT64_MAX}};
    for (size_t index = 0; index < COUNT_OF(sizes); index++) {
        int64_t bytes = -1;
        struct error error;
        assert_true(quantity_parse_size(slice_of_text(sizes[index].text), &bytes, &error));
        assert_int_equal(bytes, sizes[index].bytes);
    }
}

static void a_wrong_size_is_refused_with_its_cause(void **state) {
    static const struct refusal refusals[] = {{"", "such as"},
                                              {"gb", "such as"},
                                              {"-1", "such as"},
                                              {"1.gb", "such as"},
                                              {"1 000", "such as"},
                                              {"1e9", "such as"},
                                              {"1gbit", "such as"},
                                              {"1gb 1mb", "such as"},
                                              {"0.1234567891gb", "such as"},
                                              {"1,5gb", "comma"},
                                              {"1.000", "needs a unit"},
                                              {"8388608tb", "too large"},
                                              {"9223372036854775808", "too large"},
                                              {"18446744073709551617", "too large"}};
    for (const struct refusal *each = refusals; each < refusals + COUNT_OF(refusals); each++) {
        int64_t bytes = 0;
        struct error error;
        assert_cause(each, quantity_parse_size(slice_of_text(each->text), &bytes, &error), &error);
    }
}

static void spans_are_counted_in_the_unit_that_is_asked_for(void **state) {
    static const struct {
        const char *text;
        int64_t unit;
        int64_t count;
    } spans[] = {{"90", SPAN_SECOND, 90},
                 {"90", SPAN_MILLISECOND, 90},
                 {"0s", SPAN_SECOND, 0},
                 {"7d", SPAN_SECOND, 604800},
                 {"7 Days", SPAN_SECOND, 604800},
                 {"1.5h", SPAN_SECOND, 5400},
                 {"1h30m", SPAN_SECOND, 5400},
                 {"1 hour 30 minutes", SPAN_MILLISECOND, 5400000},
                 {"2000ms", SPAN_SECOND, 2},
                 {"0.25s", SPAN_MILLISECOND, 250},
                 {"10ms", SPAN_MICROSECOND, 10000},
                 {"5\xc2\xb5s", SPAN_MICROSECOND, 5},
                 {"1y2w", SPAN_SECOND, 32745600},
                 {"9223372036854775807", SPAN_SECOND, INT64_MAX}};
    for (size_t index = 0; index < COUNT_OF(spans); index++) {
        int64_t count = -1;
        struct error error;
        struct slice text = slice_of_text(spans[index].text);
        assert_true(quantity_parse_span(text, spans[index].unit, &count, &error));
        assert_int_equal(count, spans[index].count);
    }
}

static void a_wrong_span_is_refused_with_its_cause(void **state) {
    static const struct refusal refusals[] = {{"", "such as"},
                                              {"d", "such as"},
                                              {"-1s", "such as"},
                                              {"1h30", "such as"},
                                              {"1 30s", "such as"},
                                              {"1s1h", "such as"},
                                              {"1:30", "such as"},
                                              {"6M", "minutes or months"},
                                              {"6 months", "differ in length"},
                                              {"1,5h", "comma"},
                                              {"1.5", "needs a unit"},
                                              {"500ms", "whole number of seconds"},
                                              {"0.0000001s", "whole number of seconds"},
                                              {"300000y", "too long"},
                                              {"99999999999999999999", "too long"}};
    for (const struct refusal *each = refusals; each < refusals + COUNT_OF(refusals); each++) {
        int64_t count = 0;
        struct error error;
        struct slice text = slice_of_text(each->text);
        assert_cause(each, quantity_parse_span(text, SPAN_SECOND, &count, &error), &error);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_have_the_units_of_redis_and_of_kubernetes),
        cmocka_unit_test(a_wrong_size_is_refused_with_its_cause),
        cmocka_unit_test(spans_are_counted_in_the_unit_that_is_asked_for),
        cmocka_unit_test(a_wrong_span_is_refused_with_its_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
