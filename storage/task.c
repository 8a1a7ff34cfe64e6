#include "storage/task.h"

static void *run_task(void *argument) {
    struct task *task = argument;
    task->succeeded = task->run(task->context, &task->error);
    task->ended = true;
    waker_wake(&task->waker);
    return NULL;
}

bool task_start(struct task *task, const char *name, task_function *run, void *context,
                const struct waker *waker, struct error *error) {
    *task = (struct task){.run = run, .context = context, .waker = *waker};
    task->started = thread_start(&task->thread, name, run_task, task, error);
    return task->started;
}

bool task_has_ended(const struct task *task) {
    return task->started && task->ended;
}

void task_cancel(struct task *task) {
    task->cancelled = true;
}

bool task_collect(struct task *task, struct error *error) {
    thread_join(task->thread);
    task->started = false;
    if (!task->succeeded) {
        *error = task->error;
    }
    return task->succeeded;
}

bool task_may_go_on(const struct task *task, struct error *error) {
    return task == NULL || !task->cancelled || error_set(error, ERROR_CANCELLED, "cancelled");
}
