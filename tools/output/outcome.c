#include "tools/output/outcome.h"

#include <inttypes.h>

#include "tools/console/escape.h"
#include "tools/output/describe.h"
#include "tools/output/output.h"

static void print_json(const struct outcome *outcome, const struct reading *reading,
                       struct json *json) {
    json_open(json, NULL, '{');
    json_text(json, "target", outcome->target);
    describe_moment_json(json, &reading->source, &outcome->facts);
    json_count(json, "keys", outcome->keys);
    json_count(json, "skipped_expired", outcome->expired);
    json_count(json, "skipped_existing", outcome->existing);
    json_count(json, "skipped_unsupported", reading->omissions.count);
    json_close(json, '}');
    json_end_line(json);
}

static void print_skipped(struct buffer *text, uint64_t count, const char *reason) {
    if (count > 0) {
        buffer_printf(text, "Left out, as %s: %" PRIu64 "\n", reason, count);
    }
}

bool outcome_print(const struct outcome *outcome, const struct reading *reading,
                   struct error *error) {
    struct output output = {0};
    struct buffer *text = &output.bytes;
    if (invocation_has(reading->invocation, OPTION_JSON)) {
        print_json(outcome, reading, &(struct json){.output = text});
        return output_print(&output, error);
    }
    buffer_printf(text, "%s %" PRIu64 " key%s", outcome->verb, outcome->keys,
                  plural(outcome->keys));
    describe_moment(text, &reading->source, &outcome->facts);
    buffer_append(text, SLICE(" to "));
    escape_plain(text, slice_of_text(outcome->target));
    buffer_append_byte(text, '\n');
    print_skipped(text, outcome->expired, "expired by now");
    print_skipped(text, outcome->existing, "there already (--replace overwrites)");
    print_skipped(text, reading->omissions.count, "unsupported");
    return output_print(&output, error);
}
