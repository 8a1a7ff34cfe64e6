// An archiver takes only synced log. So while one is running, a log that would never be synced is
// synced about once a second.
#pragma once

#include "storage/maintenance/maintenance.h"

void archivers_poll(struct maintenance *maintenance);
