// Verifies every file of an archive, and that each timeline leads from its oldest base to its end.
// It needs local room for a few files at a time, and an archiver may be at work meanwhile.
#pragma once

#include "storage/archive/archive.h"

// Zeroed, it is ready.
struct audit {
    struct sentences faults;
    struct sentences gaps; // between timelines, where the archiver has had to start again
    struct sentences notes;
    const struct timeline *newest; // with a sound base, or NULL
    uint64_t reach;                // the last LSN of that one which can be restored
    uint64_t files;
};

// Damage is no failure. Release it also after one.
bool audit_run(struct audit *audit, struct archive *archive, struct error *error);
void audit_release(struct audit *audit);
