#include "engine/types/entry.h"

#include <assert.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/types/handle.h"

enum {
    LONG_KEY = UINT8_MAX, // in `key_length`: the real length follows the header
    LONG_KEY_WIDTH = 4,
    NARROW_EXPIRY_WIDTH = 6, // enough until the year 10889
    WIDE_EXPIRY_WIDTH = 8,
    MAX_EMBSTR_LENGTH = 44,
    MAX_INLINE_LENGTH = UINT8_MAX,
};

enum form {
    FORM_INLINE,  // the string's bytes
    FORM_INTEGER, // an int64_t
    FORM_TEXT,    // a pointer to a struct text
    FORM_OBJECT,  // a struct handle, or a pointer to a collection that is none
};

enum expiry_form {
    EXPIRY_ABSENT,
    EXPIRY_NARROW,
    EXPIRY_WIDE
};

struct entry {
    uint8_t usage[3];
    uint8_t type : 3;
    uint8_t form : 2;
    uint8_t expiry_form : 2;
    uint8_t pristine : 1;
    uint8_t key_length;
    uint8_t value_length;
    char bytes[];
};

static_assert(sizeof(struct entry) + 16 + NARROW_EXPIRY_WIDTH + 100 == 128,
              "a typical key must fit the 128-byte size class");

static size_t expiry_width(enum expiry_form form) {
    static const uint8_t widths[] = {0, NARROW_EXPIRY_WIDTH, WIDE_EXPIRY_WIDTH};
    return widths[form];
}

static enum expiry_form expiry_form_for(int64_t expiry) {
    if (expiry == NO_EXPIRY) {
        return EXPIRY_ABSENT;
    }
    return (uint64_t)expiry >> (8 * NARROW_EXPIRY_WIDTH) == 0 ? EXPIRY_NARROW : EXPIRY_WIDE;
}

struct slice entry_key(const struct entry *entry) {
    if (entry->key_length == LONG_KEY) {
        return slice_of(entry->bytes + LONG_KEY_WIDTH, load_little(entry->bytes, LONG_KEY_WIDTH));
    }
    return slice_of(entry->bytes, entry->key_length);
}

static char *expiry_field(const struct entry *entry) {
    struct slice key = entry_key(entry);
    return (char *)key.data + key.length;
}

// A handle is used in place, so it is aligned. That is free: allocations come in whole words.
static size_t value_offset(size_t end_of_expiry, enum form form) {
    size_t spare = form == FORM_OBJECT ? _Alignof(struct handle) - 1 : 0;
    return (end_of_expiry + spare) & ~spare;
}

static char *value_field(const struct entry *entry) {
    size_t expiry_offset = (size_t)(expiry_field(entry) - (const char *)entry);
    return (char *)entry +
           value_offset(expiry_offset + expiry_width(entry->expiry_form), entry->form);
}

static void *pointer_of(const struct entry *entry) {
    void *pointer = NULL;
    memcpy(&pointer, value_field(entry), sizeof pointer);
    return pointer;
}

// `field` is what goes into the value's place, as it is.
static struct entry *assemble(struct slice key, int64_t expiry, enum value_type type,
                              enum form form, struct slice field) {
    assert(key.length <= UINT32_MAX && field.length <= MAX_INLINE_LENGTH);
    enum expiry_form expiry_form = expiry_form_for(expiry);
    size_t prefix = key.length >= LONG_KEY ? LONG_KEY_WIDTH : 0;
    struct entry *entry = memory_allocate(
        value_offset(sizeof *entry + prefix + key.length + expiry_width(expiry_form), form) +
        field.length);
    *entry = (struct entry){
        .type = type,
        .form = form,
        .expiry_form = expiry_form,
        .key_length = (uint8_t)size_min(key.length, LONG_KEY),
        .value_length = (uint8_t)field.length,
    };
    if (prefix > 0) {
        store_little(entry->bytes, LONG_KEY_WIDTH, key.length);
    }
    if (key.length > 0) {
        memcpy(entry->bytes + prefix, key.data, key.length);
    }
    if (expiry_form != EXPIRY_ABSENT) {
        store_little(expiry_field(entry), expiry_width(expiry_form), (uint64_t)expiry);
    }
    if (field.length > 0) {
        memcpy(value_field(entry), field.data, field.length);
    }
    return entry;
}

struct entry *entry_new_integer(struct slice key, int64_t value, int64_t expiry) {
    return assemble(key, expiry, VALUE_STRING, FORM_INTEGER, slice_of(&value, sizeof value));
}

struct entry *entry_new_editable(struct slice key, struct slice value, int64_t expiry) {
    void *text = text_new(value);
    return assemble(key, expiry, VALUE_STRING, FORM_TEXT, slice_of(&text, sizeof text));
}

struct entry *entry_new_text(struct slice key, struct slice value, int64_t expiry) {
    if (value.length > MAX_INLINE_LENGTH) {
        return entry_new_editable(key, value, expiry);
    }
    return assemble(key, expiry, VALUE_STRING, FORM_INLINE, value);
}

struct entry *entry_new_string(struct slice key, struct slice value, int64_t expiry) {
    int64_t integer = 0;
    if (number_parse_integer(value, &integer)) {
        return entry_new_integer(key, integer, expiry);
    }
    return entry_new_text(key, value, expiry);
}

struct entry *entry_new_object(struct slice key, enum value_type type, void *object,
                               int64_t expiry) {
    if (!value_is_handle(type)) {
        return assemble(key, expiry, type, FORM_OBJECT, slice_of(&object, sizeof object));
    }
    struct entry *entry =
        assemble(key, expiry, type, FORM_OBJECT, slice_of(object, sizeof(struct handle)));
    memory_free(object);
    return entry;
}

// A second entry that shares whatever the first points to.
static struct entry *shallow_copy(const struct entry *entry, struct slice key, int64_t expiry) {
    return assemble(key, expiry, entry->type, entry->form,
                    slice_of(value_field(entry), entry->value_length));
}

struct entry *entry_copy(const struct entry *entry, struct slice key) {
    int64_t expiry = entry_expiry(entry);
    if (entry->form == FORM_TEXT) {
        return entry_new_editable(key, text_slice(pointer_of(entry)), expiry);
    }
    if (entry->form == FORM_OBJECT) {
        void *object = value_class_of(entry->type)->copy(entry_object(entry));
        return entry_new_object(key, entry->type, object, expiry);
    }
    return shallow_copy(entry, key, expiry);
}

struct entry *entry_rebuild(struct entry *entry, struct slice key, int64_t expiry) {
    struct entry *rebuilt = shallow_copy(entry, key, expiry);
    entry_set_usage(rebuilt, entry_usage(entry));
    memory_free(entry);
    return rebuilt;
}

void entry_free(struct entry *entry) {
    if (entry == NULL) {
        return;
    }
    if (entry->form == FORM_TEXT) {
        memory_free(pointer_of(entry));
    } else if (entry->form == FORM_OBJECT) {
        const struct value_class *class = value_class_of(entry->type);
        (value_is_handle(entry->type) ? class->release : class->destroy)(entry_object(entry));
    }
    memory_free(entry);
}

int64_t entry_expiry(const struct entry *entry) {
    switch (entry->expiry_form) {
    case EXPIRY_NARROW:
        return (int64_t)load_little(expiry_field(entry), NARROW_EXPIRY_WIDTH);
    case EXPIRY_WIDE:
        return (int64_t)load_little(expiry_field(entry), WIDE_EXPIRY_WIDTH);
    default:
        return NO_EXPIRY;
    }
}

enum value_type entry_type(const struct entry *entry) {
    return entry->type;
}

const char *entry_encoding_name(const struct entry *entry) {
    if (entry->form == FORM_OBJECT) {
        return value_class_of(entry->type)->encoding_name(entry_object(entry));
    }
    if (entry->form == FORM_INTEGER) {
        return "int";
    }
    // Longer strings are inline too, but clients know the names by Redis's threshold.
    return entry->form == FORM_INLINE && entry->value_length <= MAX_EMBSTR_LENGTH ? "embstr"
                                                                                  : "raw";
}

size_t entry_allocation_count(const struct entry *entry) {
    if (entry->form == FORM_OBJECT) {
        return 1 + value_class_of(entry->type)->allocation_count(entry_object(entry));
    }
    return entry->form == FORM_TEXT ? 2 : 1;
}

size_t entry_memory(const struct entry *entry, size_t samples) {
    size_t own = memory_size_of(entry);
    if (entry->form == FORM_OBJECT) {
        return own + value_class_of(entry->type)->memory(entry_object(entry), samples);
    }
    return entry->form == FORM_TEXT ? own + memory_size_of(pointer_of(entry)) : own;
}

void *entry_object(const struct entry *entry) {
    assert(entry->form == FORM_OBJECT);
    return value_is_handle(entry->type) ? value_field(entry) : pointer_of(entry);
}

static int64_t integer_of(const struct entry *entry) {
    int64_t value = 0;
    memcpy(&value, value_field(entry), sizeof value);
    return value;
}

struct slice entry_string(const struct entry *entry, struct digits *digits) {
    assert(entry->type == VALUE_STRING);
    if (entry->form == FORM_INLINE) {
        return slice_of(value_field(entry), entry->value_length);
    }
    if (entry->form == FORM_INTEGER) {
        return number_format_integer(integer_of(entry), digits);
    }
    return text_slice(pointer_of(entry));
}

bool entry_integer(const struct entry *entry, int64_t *value) {
    if (entry->form == FORM_INTEGER) {
        *value = integer_of(entry);
        return true;
    }
    struct digits unused;
    return number_parse_integer(entry_string(entry, &unused), value);
}

bool entry_update_integer(struct entry *entry, int64_t value) {
    if (entry->form == FORM_INTEGER) {
        memcpy(value_field(entry), &value, sizeof value);
    }
    return entry->form == FORM_INTEGER;
}

bool entry_is_editable(const struct entry *entry) {
    return entry->form == FORM_TEXT;
}

char *entry_resize_string(struct entry *entry, size_t length) {
    assert(entry->form == FORM_TEXT);
    struct text *text = text_resize(pointer_of(entry), length);
    void *pointer = text;
    memcpy(value_field(entry), &pointer, sizeof pointer);
    return text->bytes;
}

uint32_t entry_usage(const struct entry *entry) {
    return (uint32_t)load_little(entry->usage, sizeof entry->usage);
}

void entry_set_usage(struct entry *entry, uint32_t usage) {
    store_little(entry->usage, sizeof entry->usage, usage);
}

bool entry_is_pristine(const struct entry *entry) {
    return entry->pristine;
}

void entry_set_pristine(struct entry *entry, bool pristine) {
    entry->pristine = pristine;
}

struct slice entry_dict_key(const void *entry) {
    return entry_key(entry);
}

void entry_dict_free(void *entry) {
    entry_free(entry);
}
