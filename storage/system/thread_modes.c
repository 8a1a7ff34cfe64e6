#include "storage/system/thread_modes.h"

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>

// These calls fail only for wrong arguments, or for lack of memory.

struct thread_modes thread_modes_standardize(void) {
    struct thread_modes previous;
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL); // a constant in the C library
    previous.locale = uselocale(plain);
    bool ok = plain != NULL && previous.locale != NULL && fegetenv(&previous.floating_point) == 0 &&
              fesetenv(FE_DFL_ENV) == 0 &&
              pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &previous.cancel_state) == 0;
    assert(ok);
    return previous;
}

void thread_modes_restore(const struct thread_modes *modes) {
    locale_t plain = uselocale(modes->locale);
    bool ok = plain != NULL && fesetenv(&modes->floating_point) == 0 &&
              pthread_setcancelstate(modes->cancel_state, &(int){0}) == 0;
    assert(ok);
    freelocale(plain);
}
