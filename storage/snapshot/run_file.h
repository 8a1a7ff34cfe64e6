// A run's file: an LMDB file that is written once and never changed, with a trailer.
//
//   file    = LMDB's pages | trailer
//   trailer = for each range of LMDB's own pages: offset (8) | length (8)
//
// LMDB trusts its file, so it must never see a damaged page. Its own pages are those that lie
// wholly outside the large values. One CRC32C covers them and the trailer, and is verified before
// LMDB opens the file. The values have checksums of their own (block.h).
#pragma once

#include "storage/system/file.h"

// What the manifest says of a file.
struct run_file_facts {
    uint64_t id; // random
    uint64_t size;
    uint64_t trailer_offset;
    uint32_t checksum;
    uint64_t records;
    uint64_t raw_bytes; // of the records
};

struct path run_file_path(const char *directory, uint64_t id);
// Whether it is the name of such a file, and of which.
bool run_file_parse_name(const char *name, uint64_t *id);

struct environment;

// Writes the trailer of a file whose parts have been listed, and sets `size`, `trailer_offset` and
// `checksum`.
bool run_file_seal(const struct environment *environment, const struct file *file,
                   struct run_file_facts *facts, struct error *error);
// Verifies the size, the trailer and LMDB's own pages.
bool run_file_verify(const struct file *file, const struct run_file_facts *facts,
                     struct error *error);
