// When the log is synced: appendfsync.
#pragma once

enum sync_policy {
    SYNC_ALWAYS,
    SYNC_EVERY_SECOND,
    SYNC_NEVER,
};
