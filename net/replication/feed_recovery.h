// After a crash the end of a primary's log has units that its replicas never got, and the backlog
// is gone. Under min-sync-replicas no write can be confirmed until they have those units, so this
// makes the end of the stream again from the log, to spare them a full sync.
//
// Each unit records the offset at its end. Pings and messages are not in the log, so where the
// bytes do not add up to that offset, the backlog starts afresh after that unit.
#pragma once

#include "net/replication/feed.h"

// For a feed that has just been opened at the end of the log. Its position stays the same.
void feed_recover_backlog(struct feed *feed);
