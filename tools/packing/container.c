#include "tools/packing/container.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <locale.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/console/console.h"

enum {
    READ_SIZE = 256 * 1024,
    MAX_DEPTH = 32,
};

struct extraction {
    struct archive *reader;
    const char *folder;
    struct allowance *allowance;
    struct byte_stream stream;
    struct error failure; // of the stream
};

static bool fail_reader(const struct extraction *extraction, struct error *error) {
    const char *reason =
        extraction->reader != NULL ? archive_error_string(extraction->reader) : NULL;
    if (extraction->failure.kind != ERROR_NONE) {
        *error = extraction->failure;
        return false;
    }
    return error_set(error, ERROR_DAMAGED, "%s",
                     reason != NULL ? reason : "libarchive cannot read it");
}

// ---- Names ----

static bool make_folder(const struct extraction *extraction, const char *path,
                        struct error *error) {
    if (mkdir(path, S_IRWXU) == 0) {
        return allowance_add_file(extraction->allowance, error);
    }
    return errno == EEXIST || error_system(error, errno, "cannot create %s", path);
}

// Finds the entry's place, and makes the folders above it. As with tar, a leading slash is dropped.
static bool make_way(const struct extraction *extraction, const char *name, struct path *path,
                     struct error *error) {
    *path = path_of(extraction->folder);
    for (int depth = 0; *(name += strspn(name, "/")) != '\0'; depth++) {
        struct slice part = slice_of(name, strcspn(name, "/"));
        size_t length = strlen(path->text);
        if (slice_equal(part, SLICE(".."))) {
            return error_set(error, ERROR_INVALID, "its name leads out of the folder");
        }
        if (depth == MAX_DEPTH || part.length + 2 > sizeof path->text - length) {
            return error_set(error, ERROR_INVALID, "its name is too long");
        }
        if (!make_folder(extraction, path->text, error)) {
            return false;
        }
        if (!slice_equal(part, SLICE("."))) {
            path->text[length] = '/';
            memcpy(path->text + length + 1, part.data, part.length);
            path->text[length + 1 + part.length] = '\0';
        }
        name += part.length;
    }
    return true;
}

// What macOS adds for each file, under that file's name.
static bool is_finder_data(const char *name) {
    const char *slash = strrchr(name, '/');
    return strncmp(name, "__MACOSX/", strlen("__MACOSX/")) == 0 ||
           strncmp(slash != NULL ? slash + 1 : name, "._", 2) == 0;
}

// ---- Entries ----

// The holes of a sparse file count too, as whatever reads the file must go through them. A zip's
// wrong checksum is only a warning to libarchive.
static bool copy_data(const struct extraction *extraction, const struct file *file,
                      uint64_t stated_size, struct error *error) {
    uint64_t size = 0;
    for (;;) {
        const void *bytes = NULL;
        size_t length = 0;
        la_int64_t offset = 0;
        int result = archive_read_data_block(extraction->reader, &bytes, &length, &offset);
        if (result != ARCHIVE_OK && result != ARCHIVE_EOF) {
            return fail_reader(extraction, error);
        }
        uint64_t end = result == ARCHIVE_EOF ? stated_size : (uint64_t)offset + length;
        if (end > size && !allowance_spend(extraction->allowance, end - size, error)) {
            return false;
        }
        size = end > size ? end : size;
        if (result == ARCHIVE_EOF) {
            return file_truncate(file, size, error);
        }
        if (!allowance_write(file, (uint64_t)offset, slice_of(bytes, length), error)) {
            return false;
        }
    }
}

// Of two entries with one name the later counts.
static bool make_file(const struct extraction *extraction, struct archive_entry *entry,
                      const char *path, struct error *error) {
    const char *original = archive_entry_hardlink(entry);
    if (unlink(path) != 0 && errno != ENOENT) {
        return error_system(error, errno, "cannot replace %s", path);
    }
    if (original != NULL) {
        struct path from;
        return make_way(extraction, original, &from, error) &&
               (link(from.text, path) == 0 ||
                error_system(error, errno, "cannot link it to %s", original));
    }
    struct file file = {0};
    la_int64_t size = archive_entry_size(entry);
    bool ok = file_open(&file, path, FILE_REPLACE, error) &&
              copy_data(extraction, &file, size > 0 ? (uint64_t)size : 0, error);
    file_close(&file);
    return ok;
}

static bool extract_entry(const struct extraction *extraction, struct archive_entry *entry,
                          struct error *error) {
    const char *name = archive_entry_pathname(entry);
    unsigned type =
        archive_entry_hardlink(entry) != NULL ? AE_IFREG : archive_entry_filetype(entry);
    struct path path;
    if (name == NULL) {
        return fail_reader(extraction, error);
    }
    if (!allowance_add_file(extraction->allowance, error)) {
        return false;
    }
    if (type == AE_IFLNK) {
        console_say("the symbolic link %s is left out; tar -h packs what a link leads to",
                    slice_quote(slice_of_text(name)).text);
    }
    if ((type != AE_IFREG && type != AE_IFDIR) || is_finder_data(name)) {
        return true;
    }
    return (make_way(extraction, name, &path, error) &&
            (type == AE_IFDIR ? make_folder(extraction, path.text, error)
                              : make_file(extraction, entry, path.text, error))) ||
           error_prefix(error, "the entry %s", slice_quote(slice_of_text(name)).text);
}

// libarchive takes a tar that stops between two files for whole, but then it reads no end mark.
static bool check_end(const struct extraction *extraction, struct error *error) {
    return extraction->stream.read == NULL ||
           archive_filter_bytes(extraction->reader, 0) >
               archive_read_header_position(extraction->reader) ||
           error_set(error, ERROR_DAMAGED, "the tar is cut off");
}

// A warning about a header is about what is not restored anyway, such as the name of its owner.
static bool extract_entries(const struct extraction *extraction, struct error *error) {
    for (;;) {
        struct archive_entry *entry = NULL;
        int result = archive_read_next_header(extraction->reader, &entry);
        if (result != ARCHIVE_OK && result != ARCHIVE_WARN) {
            return result == ARCHIVE_EOF ? check_end(extraction, error)
                                         : fail_reader(extraction, error);
        }
        if (!extract_entry(extraction, entry, error)) {
            return false;
        }
    }
}

// libarchive gives names in the locale's encoding, and the tool's own locale has only ASCII.
static bool extract(struct extraction *extraction, bool is_open, struct error *error) {
    locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t usual = uselocale(unicode);
    bool ok = is_open ? extract_entries(extraction, error) : fail_reader(extraction, error);
    (void)archive_read_free(extraction->reader);
    if (unicode != (locale_t)0) {
        (void)uselocale(usual);
        freelocale(unicode);
    }
    return ok;
}

static la_ssize_t feed_reader(struct archive *reader, void *context, const void **bytes) {
    (void)reader;
    struct extraction *extraction = context;
    struct slice piece = {0};
    bool ok = extraction->stream.read(extraction->stream.context, &piece, &extraction->failure);
    *bytes = piece.data;
    return ok ? (la_ssize_t)piece.length : ARCHIVE_FATAL;
}

bool container_extract_tar(struct byte_stream stream, const char *folder,
                           struct allowance *allowance, struct error *error) {
    struct extraction extraction = {
        .reader = archive_read_new(), .folder = folder, .allowance = allowance, .stream = stream};
    bool is_open =
        extraction.reader != NULL &&
        archive_read_support_format_tar(extraction.reader) == ARCHIVE_OK &&
        archive_read_open(extraction.reader, &extraction, NULL, feed_reader, NULL) == ARCHIVE_OK;
    return extract(&extraction, is_open, error);
}

bool container_extract_zip(const struct file *file, const char *folder, struct allowance *allowance,
                           struct error *error) {
    struct extraction extraction = {
        .reader = archive_read_new(), .folder = folder, .allowance = allowance};
    bool is_open =
        extraction.reader != NULL &&
        archive_read_support_format_zip_seekable(extraction.reader) == ARCHIVE_OK &&
        archive_read_open_fd(extraction.reader, file->descriptor, READ_SIZE) == ARCHIVE_OK;
    if (!extract(&extraction, is_open, error)) {
        return !is_open && error_set(error, ERROR_DAMAGED,
                                     "the directory at the end of the zip is damaged or cut off");
    }
    return true;
}
