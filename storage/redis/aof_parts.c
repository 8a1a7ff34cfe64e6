// These parts are rightly unlisted:
//
//   a base, where the manifest has one     a rewrite was interrupted, or has replaced it
//   an empty increment                     a rewrite was interrupted as it began
//   increments from before the listed      the folder was copied over an older copy of itself,
//   ones, beside an older base             so their base is there too
#include "storage/redis/aof_parts.h"

#include "engine/base/memory.h"
#include "engine/base/number.h"

struct part_name {
    struct slice stem;
    uint64_t sequence;
    bool is_base;
};

struct search {
    struct path directory;
    const struct aof_manifest *manifest;
    struct slice stem;
    uint64_t base;            // the listed sequence, or 0
    uint64_t first_increment; // the same
    bool has_older_base;
    struct path earlier; // an unlisted increment from before the first
    struct path lost;
};

static bool parse_name(const char *name, struct part_name *part) {
    static const char *const suffixes[] = {".incr.aof", ".base.rdb", ".base.aof"};
    size_t length = strlen(name);
    for (size_t index = 0; index < COUNT_OF(suffixes); index++) {
        size_t end = length - size_min(length, strlen(suffixes[index]));
        const char *dot = memrchr(name, '.', end);
        if (dot != NULL && strcmp(name + end, suffixes[index]) == 0) {
            part->stem = slice_of(name, (size_t)(dot - name));
            part->is_base = index > 0;
            return number_parse_unsigned(slice_of(dot + 1, end - part->stem.length - 1),
                                         &part->sequence);
        }
    }
    return false;
}

bool aof_part_is_named(const char *name) {
    return parse_name(name, &(struct part_name){0});
}

static bool note_if_unlisted(void *context, const char *name, struct error *error) {
    struct search *search = context;
    struct part_name part;
    struct path path = path_join(search->directory.text, name);
    struct path_status status;
    if (!parse_name(name, &part) || !slice_equal(part.stem, search->stem) ||
        aof_manifest_mentions(search->manifest, name)) {
        return true;
    }
    if (!path_inspect(path.text, &status, error)) {
        return false;
    }
    if (part.is_base && search->manifest->has_base) {
        search->has_older_base |= search->base == 0 || part.sequence < search->base;
    } else if (status.size > 0) {
        bool is_earlier = !part.is_base && part.sequence < search->first_increment;
        *(is_earlier ? &search->earlier : &search->lost) = path;
    }
    return true;
}

bool aof_parts_check_listed(const char *path, const struct aof_manifest *manifest,
                            struct error *error) {
    struct search search = {.directory = path_parent(path), .manifest = manifest};
    for (size_t index = manifest->count; index-- > 0;) {
        struct part_name part;
        if (parse_name(manifest->names[index], &part)) {
            search.stem = part.stem;
            *(part.is_base ? &search.base : &search.first_increment) = part.sequence;
        }
    }
    if (search.stem.length > 0 &&
        !directory_visit(search.directory.text, note_if_unlisted, &search, error)) {
        return false;
    }
    if (search.lost.text[0] == '\0' && !search.has_older_base) {
        search.lost = search.earlier;
    }
    return search.lost.text[0] == '\0' ||
           error_set(error, ERROR_DAMAGED,
                     "it does not list %s, which holds data. Add its line, or move that file away "
                     "if it is a leftover",
                     search.lost.text);
}
