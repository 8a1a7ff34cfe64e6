#include "engine/types/stream_id.h"

#include <ctype.h>

#include "engine/base/number.h"

enum {
    MAX_TEXT_LENGTH = 127
};

bool stream_id_increment(struct stream_id *id) {
    if (stream_id_equal(*id, STREAM_ID_MAX)) {
        return false;
    }
    id->sequence++;
    id->milliseconds += id->sequence == 0;
    return true;
}

bool stream_id_decrement(struct stream_id *id) {
    if (stream_id_is_zero(*id)) {
        return false;
    }
    id->milliseconds -= id->sequence == 0;
    id->sequence--;
    return true;
}

static char *put_number(char *cursor, uint64_t number, char terminator) {
    struct digits digits;
    struct slice text = number_format_unsigned(number, &digits);
    memcpy(cursor, text.data, text.length);
    cursor[text.length] = terminator;
    return cursor + text.length;
}

struct slice stream_id_format(struct stream_id id, struct stream_id_text *text) {
    char *dash = put_number(text->text, id.milliseconds, '-');
    char *end = put_number(dash + 1, id.sequence, '\0');
    return slice_of(text->text, (size_t)(end - text->text));
}

// Redis also takes leading white space, a plus sign, and "-0".
static bool parse_part(struct slice text, uint64_t *value) {
    while (text.length > 0 && isspace((unsigned char)text.data[0])) {
        text = slice_skip(text, 1);
    }
    bool negative = text.length > 0 && text.data[0] == '-';
    if (negative || (text.length > 0 && text.data[0] == '+')) {
        text = slice_skip(text, 1);
    }
    return number_parse_unsigned(text, value) && (!negative || *value == 0);
}

bool stream_id_parse(struct slice text, uint64_t missing_sequence, struct stream_id *id) {
    if (text.length == 0 || text.length > MAX_TEXT_LENGTH) {
        return false;
    }
    const char *dash = memchr(text.data, '-', text.length);
    size_t length = dash != NULL ? (size_t)(dash - text.data) : text.length;
    id->sequence = missing_sequence;
    return parse_part(slice_of(text.data, length), &id->milliseconds) &&
           (dash == NULL || parse_part(slice_skip(text, length + 1), &id->sequence));
}
