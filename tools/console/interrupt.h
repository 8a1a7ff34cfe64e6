// While a result is half written, the first SIGINT, SIGTERM or SIGHUP only asks the work to stop,
// so that it can clear up.
#pragma once

#include "storage/system/worker.h"

void interrupt_catch(void);
// For worker_may_go_on: it is cancelled by such a signal.
const struct worker *interrupt_task(void);
