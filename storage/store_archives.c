#include "storage/store_archives.h"

#include "storage/store_private.h"

struct archive_status store_archives(const struct store *store) {
    return store_has_log(store) ? wal_survey_archives(&store->folder) : (struct archive_status){0};
}
