// Removes entries with regard to the groups that refer to them. What that does is logged as XACK,
// XDEL and XTRIM, which Redis 7.0 knows.
#pragma once

#include "engine/commands/stream_access.h"

enum removal_mode {
    REMOVAL_UNSTATED, // works as the next
    REMOVAL_KEEPREF,  // a removed entry stays in the groups' pending lists
    REMOVAL_DELREF,   // it leaves them
    REMOVAL_ACKED,    // an entry stays until every group has read and acknowledged it
};

// REMOVAL_UNSTATED if the word names none.
enum removal_mode removal_mode_named(struct slice word);

// Trims the stream at the call's first argument, in the mode DELREF or ACKED, and logs that. The
// caller announces the key. Returns how many entries it removed.
int64_t stream_removal_trim(struct call *call, struct stream *stream,
                            const struct stream_trim *trim, enum removal_mode mode);
