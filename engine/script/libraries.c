#include "engine/script/libraries.h"

#include "engine/base/memory.h"
#include "engine/script/shebang.h"

void libraries_add(struct libraries *libraries, struct slice source) {
    libraries->sources =
        memory_resize_array(libraries->sources, libraries->count + 1, sizeof(struct text *));
    libraries->sources[libraries->count++] = text_new(source);
    libraries->version++;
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
    *libraries = (struct libraries){.version = libraries->version + 1};
}

static bool is_named(const struct text *source, struct slice name) {
    return slice_equal(shebang_library_name(text_slice(source)), name);
}

bool libraries_contain(const struct libraries *libraries, struct slice name) {
    for (size_t index = 0; index < libraries->count; index++) {
        if (is_named(libraries->sources[index], name)) {
            return true;
        }
    }
    return false;
}

bool libraries_remove(struct libraries *libraries, struct slice name) {
    size_t kept = 0;
    for (size_t index = 0; index < libraries->count; index++) {
        if (is_named(libraries->sources[index], name)) {
            memory_free(libraries->sources[index]);
        } else {
            libraries->sources[kept++] = libraries->sources[index];
        }
    }
    bool found = kept < libraries->count;
    libraries->count = kept;
    libraries->version += found;
    return found;
}
