// The bounds on what a packed source may expand to, so that a small file cannot fill the disk.
#pragma once

#include "storage/system/file.h"

struct allowance {
    int64_t stated_limit;  // of the user, or negative
    uint64_t packed_bytes; // of the source, as far as is known; the caller raises it
    uint64_t spent;
    uint64_t files;
};

bool allowance_init(struct allowance *allowance, struct error *error);
// For bytes that are about to be unpacked, whether or not they will take room.
bool allowance_spend(struct allowance *allowance, uint64_t bytes, struct error *error);
bool allowance_add_file(struct allowance *allowance, struct error *error);
// Leaves a hole for zeros, of which a log has many, and stops before the disk is full. Give the
// file its size at the end.
bool allowance_write(const struct file *file, uint64_t offset, struct slice bytes,
                     struct error *error);
