#include "storage/offline/sentences.h"

#include "engine/base/buffer.h"
#include "engine/base/memory.h"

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
