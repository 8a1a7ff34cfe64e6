// Fills a draft of the snapshot with keys that come in any order, in bounded memory: it sorts them
// batch by batch into runs. It merges those only if they get many, and leaves the rest to the
// server.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/snapshot/meta.h"
#include "storage/snapshot/record.h"
#include "storage/snapshot/snapshot.h"

struct fill;

// The draft must be empty.
struct fill *fill_begin(const struct job_setup *setup, struct snapshot *snapshot);
void fill_end(struct fill *fill);

// Takes over the entry. A key that has come twice may fail this call or a later one, and
// snapshot_view_refuse_twins finds the others.
bool fill_add(struct fill *fill, int database, struct entry *entry, struct error *error);
// The same for an encoded value in which no field expires. The record's place is left out.
bool fill_add_record(struct fill *fill, int database, struct record record, struct error *error);
void fill_add_library(struct fill *fill, struct slice source);
bool fill_finish(struct fill *fill, const struct snapshot_moment *moment, struct error *error);
