// One file of a run, verified and mapped. Any number of threads may read it at once.
//
// A block is known by the index of its first part. Its bytes are copied out of the map as they are
// verified, so nothing that happens to the file later can reach a reader.
#pragma once

#include "storage/snapshot/block.h"
#include "storage/snapshot/run_file.h"
#include "storage/system/pace.h"

struct file_map;

// A file that is missing is damage too. Returns NULL on failure.
struct file_map *file_map_open(const char *directory, const struct run_file_facts *facts,
                               struct error *error);
void file_map_close(struct file_map *map);

struct block_span {
    size_t index;
    size_t next_index;
    struct place first;
    struct place last;
};

// The first block that does not end before `place`. False if there is none.
bool file_map_seek(const struct file_map *map, struct place place, struct block_span *block);

enum access_pattern {
    ACCESS_RANDOM,
    ACCESS_IN_ORDER,
};

// Replaces the content of `bytes`.
bool file_map_read(struct file_map *map, const struct block_span *block,
                   enum access_pattern pattern, struct buffer *bytes, struct error *error);

// False only if the file has no record at this place.
bool file_map_may_have(const struct file_map *map, struct place place);
// Says that a block was read in vain. The filter is read only once that has happened a few times,
// so a file in which lookups find what they want never pays for it.
bool file_map_note_miss(struct file_map *map, struct error *error);

// Verifies every part, the filter's too.
bool file_map_verify(struct file_map *map, struct pace *pace, struct error *error);
