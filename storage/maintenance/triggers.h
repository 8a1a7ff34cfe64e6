// The rules by which checkpoints, rewrites and saves start by themselves.
#pragma once

#include "storage/maintenance/maintenance.h"

void triggers_request_due(struct maintenance *maintenance);
