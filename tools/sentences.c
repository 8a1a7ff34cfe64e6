#include "tools/sentences.h"

#include "engine/base/memory.h"
#include "tools/escape.h"

void sentences_add(struct sentences *sentences, const char *format, ...) {
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    sentences->items = memory_resize_array(sentences->items, sentences->count + 1, sizeof(char *));
    sentences->items[sentences->count++] = text.data;
}

void sentences_add_text(void *sentences, const char *text) {
    sentences_add(sentences, "%s", text);
}

void sentences_release(struct sentences *sentences) {
    for (size_t index = 0; index < sentences->count; index++) {
        memory_free(sentences->items[index]);
    }
    memory_free(sentences->items);
    *sentences = (struct sentences){0};
}

void sentences_print(const struct sentences *sentences, const char *label, struct buffer *text) {
    for (size_t index = 0; index < sentences->count; index++) {
        buffer_printf(text, "%-13s", label);
        escape_plain(text, slice_of_text(sentences->items[index]));
        buffer_append_byte(text, '\n');
    }
}

void sentences_print_json(const struct sentences *sentences, const char *name, struct json *json) {
    json_open(json, name, '[');
    for (size_t index = 0; index < sentences->count; index++) {
        json_text(json, NULL, sentences->items[index]);
    }
    json_close(json, ']');
}
