// A key's chain: its patches from the newest run down, and the value under them. Finding it reads
// only the heads of large records.
#pragma once

#include "storage/snapshot/patcher.h"
#include "storage/snapshot/run_lookup.h"
#include "storage/system/thread.h"

struct chain_link {
    size_t run;
    struct record record;
};

// It reads one chain at a time, and must not move.
struct chain_reader {
    const struct run *runs; // newest first
    size_t run_count;
    struct monitor *folding; // see chain_reader_init
    struct run_lookup *lookups;
    struct patcher patcher;
    struct buffer payload; // from a blob, or folded
    struct buffer commands;

    // The chain that was found last.
    struct place place;
    struct slice key;
    struct chain_link *links; // newest first; the last is the value
    size_t length;            // 0 for a missing key
    uint64_t value_bytes;
    uint64_t patch_bytes;
};

// Readers that share `folding` take turns at folding a very large value, which takes much memory.
void chain_reader_init(struct chain_reader *chain, const struct run *runs, size_t run_count,
                       struct monitor *folding);
void chain_reader_release(struct chain_reader *chain);
// Frees what reading a large value has left.
void chain_reader_shrink(struct chain_reader *chain);

// `key` must stay valid for as long as the chain is used.
bool chain_find(struct chain_reader *chain, struct place place, struct slice key,
                struct error *error);
// Decodes the value under the name `key`, and applies the patches. `entry` is NULL for a missing
// key.
bool chain_decode(struct chain_reader *chain, struct slice key, const struct encoding_rules *rules,
                  struct entry **entry, struct error *error);
// Makes one record of the links in the first `run_count` runs, without decoding anything, and with
// `more_commands` at the end. There must be such a link. The record is valid until the next call.
bool chain_join(struct chain_reader *chain, size_t run_count, struct slice more_commands,
                struct record *record, struct error *error);

// Makes it a plain value of the chain's key, or a tombstone. It is valid until the next call.
bool chain_fold(struct chain_reader *chain, const struct hash_seed *seed, struct record *record,
                struct error *error);

// Whether that many bytes of commands have become a fair share of a value: running them at each
// read then costs more than writing the value anew.
bool chain_is_worth_folding(uint64_t value_bytes, uint64_t patch_bytes);
