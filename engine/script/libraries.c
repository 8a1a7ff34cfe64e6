#include "engine/script/libraries.h"

#include "engine/base/memory.h"

void libraries_add(struct libraries *libraries, struct slice source) {
    libraries->sources =
        memory_resize_array(libraries->sources, libraries->count + 1, sizeof(struct text *));
    libraries->sources[libraries->count++] = text_new(source);
}

void libraries_add_all(struct libraries *libraries, const struct libraries *from) {
    for (size_t index = 0; index < from->count; index++) {
        libraries_add(libraries, text_slice(from->sources[index]));
    }
}

void libraries_clear(struct libraries *libraries) {
    for (size_t index = 0; index < libraries->count; index++) {
        memory_free(libraries->sources[index]);
    }
    memory_free(libraries->sources);
    *libraries = (struct libraries){0};
}
