#include "storage/redis/aof_manifest.h"

#include <ctype.h>
#include <stdlib.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "storage/redis/plain_text.h"

struct line_fields {
    struct buffer name;
    uint64_t sequence;
    char type;
};

static struct slice take_line(struct slice *text) {
    const char *end = memchr(text->data, '\n', text->length);
    struct slice line =
        slice_of(text->data, end != NULL ? (size_t)(end - text->data) : text->length);
    *text = slice_skip(*text, line.length + (end != NULL));
    return line;
}

static void skip_spaces(struct slice *line) {
    while (line->length > 0 && isspace((unsigned char)line->data[0])) {
        *line = slice_skip(*line, 1);
    }
}

static bool is_blank_or_comment(struct slice line) {
    skip_spaces(&line);
    return line.length == 0 || line.data[0] == '#';
}

static char take_byte(struct slice *line) {
    char byte = line->data[0];
    *line = slice_skip(*line, 1);
    return byte;
}

// After a backslash, with at least one byte left.
static char take_escape(struct slice *line) {
    static const char letters[] = "nrtba";
    static const char controls[] = "\n\r\t\b\a";
    char letter = take_byte(line);
    if (letter == 'x' && line->length >= 2 && isxdigit((unsigned char)line->data[0]) &&
        isxdigit((unsigned char)line->data[1])) {
        char digits[] = {line->data[0], line->data[1], '\0'};
        *line = slice_skip(*line, 2);
        return (char)strtol(digits, NULL, 16);
    }
    const char *found = memchr(letters, letter, sizeof letters - 1);
    return (char)(found != NULL ? controls[found - letters] : letter);
}

// False if there is no word, or its quotes are not closed.
static bool take_word(struct slice *line, struct buffer *word) {
    word->length = 0;
    skip_spaces(line);
    if (line->length == 0 || line->data[0] != '"') {
        while (line->length > 0 && !isspace((unsigned char)line->data[0])) {
            buffer_append_byte(word, take_byte(line));
        }
        return word->length > 0;
    }
    for (take_byte(line); line->length > 0;) {
        char byte = take_byte(line);
        if (byte == '"') {
            return true;
        }
        buffer_append_byte(word, byte == '\\' && line->length > 0 ? take_escape(line) : byte);
    }
    return false;
}

// Names that are unknown here are passed over, as newer versions of Redis add some. A second
// file means that two lines have run together.
static bool parse_fields(struct slice line, struct line_fields *fields) {
    struct buffer name = {0};
    struct buffer value = {0};
    bool ok = true;
    for (skip_spaces(&line); ok && line.length > 0; skip_spaces(&line)) {
        ok = take_word(&line, &name) && take_word(&line, &value);
        if (ok && slice_is(buffer_slice(&name), "file")) {
            ok = fields->name.length == 0;
            buffer_append(&fields->name, buffer_slice(&value));
        } else if (ok && slice_is(buffer_slice(&name), "seq")) {
            ok = number_parse_unsigned(buffer_slice(&value), &fields->sequence);
        } else if (ok && slice_is(buffer_slice(&name), "type")) {
            fields->type = (char)(value.length == 1 ? value.data[0] : 0);
        }
    }
    buffer_release(&name);
    buffer_release(&value);
    return ok && fields->name.length > 0 && fields->sequence > 0 &&
           (fields->type == 'b' || fields->type == 'i' || fields->type == 'h');
}

static void insert_name(struct aof_manifest *manifest, size_t index, struct buffer *name) {
    manifest->names = memory_resize_array(manifest->names, manifest->count + 1, sizeof(char *));
    memmove(manifest->names + index + 1, manifest->names + index,
            (manifest->count++ - index) * sizeof(char *));
    manifest->names[index] = memory_allocate_zeroed(name->length + 1, 1);
    memcpy(manifest->names[index], name->data, name->length);
}

static bool add_file(struct aof_manifest *manifest, struct line_fields *fields,
                     uint64_t *last_sequence, struct error *error) {
    struct slice name = buffer_slice(&fields->name);
    if (memchr(name.data, '/', name.length) != NULL || memchr(name.data, 0, name.length) != NULL) {
        return error_set(error, ERROR_DAMAGED, "%s is not a plain file name",
                         slice_quote(name).text);
    }
    if (fields->type == 'b') {
        if (manifest->has_base) {
            return error_set(error, ERROR_DAMAGED, "it names a second base");
        }
        manifest->has_base = true;
        insert_name(manifest, 0, &fields->name);
    } else if (fields->type == 'i') {
        if (fields->sequence <= *last_sequence) {
            return error_set(error, ERROR_DAMAGED, "the increments are out of order");
        }
        *last_sequence = fields->sequence;
        insert_name(manifest, manifest->count, &fields->name);
    } else {
        buffer_append(&manifest->leftovers, name);
        buffer_append_byte(&manifest->leftovers, 0);
    }
    return true;
}

static bool starts_with_entry(struct slice start) {
    while (start.length > 0) {
        struct slice line = take_line(&start);
        if (!is_blank_or_comment(line)) {
            return line.data[0] != '*' && memchr(line.data, 0, line.length) == NULL &&
                   memmem(line.data, line.length, "file ", 5) != NULL &&
                   memmem(line.data, line.length, "seq ", 4) != NULL;
        }
    }
    return false;
}

bool aof_manifest_looks_like(struct slice start) {
    struct buffer text = {0};
    struct error ignored; // the start of a file may end inside a character
    (void)plain_text_decode(start, &text, &ignored);
    bool looks_like = starts_with_entry(buffer_slice(&text));
    buffer_release(&text);
    return looks_like;
}

bool aof_manifest_is_named(const char *path) {
    const char *suffix = strrchr(path, '.');
    return suffix != NULL && strcmp(suffix, ".manifest") == 0;
}

static bool parse_lines(struct slice text, struct aof_manifest *manifest, struct error *error) {
    uint64_t last_sequence = 0;
    for (unsigned number = 1; text.length > 0; number++) {
        struct slice line = take_line(&text);
        if (is_blank_or_comment(line)) {
            continue;
        }
        struct line_fields fields = {0};
        bool ok = parse_fields(line, &fields)
                      ? add_file(manifest, &fields, &last_sequence, error)
                      : error_set(error, ERROR_DAMAGED, "%s does not give a file, seq and type",
                                  slice_quote(line).text);
        buffer_release(&fields.name);
        if (!ok) {
            return error_prefix(error, "line %u", number);
        }
    }
    return manifest->count > 0 || error_set(error, ERROR_DAMAGED, "it names no file");
}

bool aof_manifest_parse(struct slice text, struct aof_manifest *manifest, struct error *error) {
    struct buffer decoded = {0};
    *manifest = (struct aof_manifest){0};
    bool ok = plain_text_decode(text, &decoded, error) &&
              parse_lines(buffer_slice(&decoded), manifest, error);
    buffer_release(&decoded);
    return ok;
}

bool aof_manifest_read(const struct file *file, struct aof_manifest *manifest,
                       struct error *error) {
    struct buffer text = {0};
    uint64_t size = 0;
    *manifest = (struct aof_manifest){0};
    bool ok = file_size(file, &size, error) &&
              (size <= MANIFEST_MAX_SIZE ||
               error_set(error, ERROR_DAMAGED, "it is too large for a manifest")) &&
              file_read_at(file, 0, buffer_reserve(&text, size), size, &text.length, error) &&
              aof_manifest_parse(buffer_slice(&text), manifest, error);
    buffer_release(&text);
    return ok;
}

bool aof_manifest_mentions(const struct aof_manifest *manifest, const char *name) {
    const struct buffer *leftovers = &manifest->leftovers;
    for (size_t index = 0; index < manifest->count; index++) {
        if (strcmp(manifest->names[index], name) == 0) {
            return true;
        }
    }
    for (size_t offset = 0; offset < leftovers->length;
         offset += strlen(leftovers->data + offset) + 1) {
        if (strcmp(leftovers->data + offset, name) == 0) {
            return true;
        }
    }
    return false;
}

void aof_manifest_release(struct aof_manifest *manifest) {
    for (size_t index = 0; index < manifest->count; index++) {
        memory_free(manifest->names[index]);
    }
    memory_free(manifest->names);
    buffer_release(&manifest->leftovers);
    *manifest = (struct aof_manifest){0};
}
