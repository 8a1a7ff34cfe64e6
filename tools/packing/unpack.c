#include "tools/packing/unpack.h"

#include "engine/base/memory.h"
#include "storage/archive/archive.h"
#include "tools/console/console.h"
#include "tools/packing/container.h"
#include "tools/packing/decompressor.h"

enum {
    MAX_LAYERS = 4 // such as a zip, with a tar.gz in it, with a dump.rdb.gz in that
};

struct layer {
    struct allowance *allowance;
    bool is_outermost;
    uint64_t packed_size; // 0 for a pipe
    struct decompressor *decompressor;
    struct slice first_piece; // that has been looked at, and not been handed on
    uint64_t length;          // of what has been decompressed
};

bool unpack_is_needed(const struct source *source) {
    return source->part_count == 1 && !source->has_manifest &&
           packing_of_content(buffer_slice(&source->head)) != PACKING_NONE;
}

// ---- One layer ----

static bool read_piece(void *context, struct slice *bytes, struct error *error) {
    struct layer *layer = context;
    if (layer->first_piece.length > 0) {
        *bytes = layer->first_piece;
        layer->first_piece.length = 0;
        return true;
    }
    bool ok = decompressor_read(layer->decompressor, bytes, error);
    uint64_t position = decompressor_position(layer->decompressor);
    if (layer->is_outermost && position > layer->allowance->packed_bytes) {
        layer->allowance->packed_bytes = position;
    }
    console_progress("Unpacking", position, layer->packed_size);
    // This bounds also what a tar has between its files, and what is left out.
    struct allowance stream = *layer->allowance;
    stream.spent = 0;
    layer->length += ok ? bytes->length : 0;
    return ok && allowance_spend(&stream, layer->length, error);
}

static bool write_file(struct layer *layer, const char *path, struct error *error) {
    struct file file = {0};
    struct slice piece = SLICE(" ");
    uint64_t size = 0;
    bool ok = file_open(&file, path, FILE_REPLACE, error);
    while (ok && piece.length > 0) {
        ok = read_piece(layer, &piece, error) &&
             allowance_spend(layer->allowance, piece.length, error) &&
             allowance_write(&file, size, piece, error);
        size += piece.length;
    }
    ok = ok && file_truncate(&file, size, error);
    file_close(&file);
    return ok;
}

// The compression's checksum comes after the tar's end.
static bool write_folder(struct layer *layer, const char *path, struct error *error) {
    struct slice piece = SLICE(" ");
    bool ok = directory_create(path, error) &&
              container_extract_tar((struct byte_stream){layer, read_piece}, path, layer->allowance,
                                    error);
    while (ok && piece.length > 0) {
        ok = read_piece(layer, &piece, error);
    }
    return ok;
}

// Makes a file or a folder at `path`. A zip that comes out of a pipe is a file for the next layer.
static bool unpack_layer(const struct source *source, struct layer *layer, const char *path,
                         struct error *error) {
    struct packed_input input = {&source->parts[0].file, source->is_pipe,
                                 buffer_slice(&source->head)};
    struct slice first;
    if (packing_of_content(input.head) == PACKING_ZIP && !input.is_pipe) {
        return directory_create(path, error) &&
               container_extract_zip(input.file, path, layer->allowance, error);
    }
    layer->decompressor = decompressor_create(input);
    bool ok = read_piece(layer, &first, error);
    if (ok) {
        layer->first_piece = first;
        ok = (packing_of_content(first) == PACKING_TAR ? write_folder : write_file)(layer, path,
                                                                                    error);
    }
    decompressor_destroy(layer->decompressor);
    return ok;
}

// ---- What it holds ----

struct contents {
    const char *folder;
    size_t files;
    size_t folders;
    struct path file; // one of each
    struct path subfolder;
};

static bool count_entry(void *context, const char *name, struct error *error) {
    struct contents *contents = context;
    struct path path = path_join(contents->folder, name);
    struct path_status status;
    if (!path_inspect(path.text, &status, error)) {
        return false;
    }
    *(status.is_directory ? &contents->subfolder : &contents->file) = path;
    (*(status.is_directory ? &contents->folders : &contents->files))++;
    return true;
}

// People pack a data folder itself, its contents, its whole path, or one file.
static bool open_contents(struct source *source, struct path path, struct error *error) {
    for (;;) {
        struct contents contents = {.folder = path.text};
        struct path_status status;
        if (!path_inspect(path.text, &status, error) ||
            (status.is_directory && !directory_visit(path.text, count_entry, &contents, error))) {
            return false;
        }
        if (status.is_directory && archive_is_named(path.text)) {
            return error_set(error, ERROR_INVALID,
                             "it holds an archive. Unpack it, and name the folder that has the "
                             "timeline-... folders");
        }
        source_close(source);
        if (source_open(source,
                        contents.files == 1 && contents.folders == 0 ? contents.file.text
                                                                     : path.text,
                        true, error)) {
            return true;
        }
        if (source->part_count > 0 || error->kind != ERROR_INVALID || contents.folders != 1) {
            return contents.folders > 1 && source->part_count == 0 &&
                   error->kind == ERROR_INVALID &&
                   error_append(error, "It has %zu folders there, so unpack it and name one",
                                contents.folders);
        }
        path = contents.subfolder;
    }
}

// The name's ending stays, as it tells an empty AOF from a lost dump.
static struct path place_for(const struct source *source, const char *folder) {
    const char *slash = strrchr(source->path.text, '/');
    struct path name = path_of(slash != NULL ? slash + 1 : source->path.text);
    size_t stem_length = 0;
    (void)packing_of_name(name.text, &stem_length);
    name.text[stem_length] = '\0';
    return path_join(folder, name.text[strspn(name.text, ".")] != '\0' ? name.text : "unpacked");
}

// Messages and reports are to name what the user knows.
static void take_name(struct source *source, const struct path *name) {
    source->path = *name;
    for (size_t index = 0; index < source->part_count && source->parts[index].file.path != NULL;
         index++) {
        struct file *file = &source->parts[index].file;
        struct path shown =
            source->has_manifest ? path_join(name->text, strrchr(file->path, '/') + 1) : *name;
        memory_free(file->path);
        file->path = memory_duplicate_text(shown.text);
    }
}

static void hide_scratch(struct error *error, const char *folder) {
    size_t length = strlen(folder) + strlen("/0/");
    for (char *found;
         (found = strstr(error->message, folder)) != NULL && strlen(found) >= length;) {
        memmove(found, found + length, strlen(found + length) + 1);
    }
}

static bool unpack_layers(struct source *source, const char *scratch, struct allowance *allowance,
                          struct error *error) {
    for (int depth = 0; depth < MAX_LAYERS; depth++) {
        struct path folder = path_join(scratch, (char[]){(char)('0' + depth), '\0'});
        struct path place = place_for(source, folder.text);
        struct layer layer = {.allowance = allowance,
                              .is_outermost = depth == 0,
                              .packed_size = source->parts[0].size};
        if (!directory_create(folder.text, error) ||
            !unpack_layer(source, &layer, place.text, error)) {
            return false;
        }
        source_close(source);
        bool is_open = open_contents(source, place, error);
        if (!unpack_is_needed(source)) {
            return is_open;
        }
    }
    return error_set(error, ERROR_INVALID, "it is packed more than %d times over", MAX_LAYERS);
}

bool unpack_source(struct source *source, struct scratch *scratch, struct error *error) {
    struct path name = source->path;
    bool is_unnamed = source->is_unnamed;
    struct allowance allowance;
    if (!allowance_init(&allowance, error) || !scratch_open(scratch, error)) {
        return false;
    }
    allowance.packed_bytes = source->parts[0].size;
    bool ok = unpack_layers(source, scratch->path.text, &allowance, error);
    take_name(source, &name);
    source->is_unnamed = is_unnamed;
    if (!ok) {
        hide_scratch(error, scratch->path.text);
    }
    return ok || error_prefix(error, "%s", name.text);
}
