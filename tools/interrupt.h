// While a result is half written, the first SIGINT, SIGTERM or SIGHUP only asks the work to stop,
// so that it can clear up.
#pragma once

#include "storage/task.h"

void interrupt_catch(void);
// For task_may_go_on: it is cancelled by such a signal.
const struct task *interrupt_task(void);
