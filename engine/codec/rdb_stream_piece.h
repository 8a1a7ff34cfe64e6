// A stream in an RDB is a sequence of small pieces. With L a length, S a string, and [2] to [5] the
// revision that added a field (types 15, 19, 21, 26 and 27 are revisions 1 to 5):
//
//   NODES          L count, and that many:
//     NODE           S base (16 bytes), S listpack
//   SUMMARY        L length, L L last id, [2] L L first id, [2] L L highest deleted id,
//                  [2] L entries ever added, L count, and that many:
//     GROUP          S name, L L last delivered id, [2] L entries read, L count, and that many:
//       PENDING        id (16), delivery time (8), L deliveries
//     CONSUMERS      L count, and that many:
//       CONSUMER       S name, seen time (8), [3] active time (8), L count, and that many:
//         OWNED          id (16)
//     [5] L count, and that many:
//       RELEASED       id (16)
//   [4] L window, L limit, L count, and that many producers:
//         S name, L count, and that many: S message, L L id
//       L added, L duplicates
#pragma once

#include "engine/types/stream.h"

enum rdb_stream_kind {
    RDB_STREAM_NODES,
    RDB_STREAM_NODE,
    RDB_STREAM_SUMMARY,
    RDB_STREAM_GROUP,
    RDB_STREAM_PENDING,
    RDB_STREAM_CONSUMERS,
    RDB_STREAM_CONSUMER,
    RDB_STREAM_OWNED,
    // A pending entry without an owner. The engine has none such, so it goes to a consumer whose
    // name is empty.
    RDB_STREAM_RELEASED,
};

// What an older revision lacks is filled in as Redis does. A consumer's active time is dropped.
struct rdb_stream_piece {
    enum rdb_stream_kind kind;
    uint64_t count;      // of the pieces under it, as the input claims
    struct stream_id id; // of a NODE its base, of a GROUP the last delivered
    struct slice bytes;  // a name, or a NODE's sound listpack, which may have no live entry
    int64_t time;        // PENDING: of the last delivery; CONSUMER: when it was last seen
    int64_t number;      // PENDING: deliveries; GROUP: entries read, or STREAM_COUNT_UNKNOWN
    struct stream_summary summary;
};
