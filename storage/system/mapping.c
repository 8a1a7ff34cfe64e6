#include "storage/system/mapping.h"

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#endif

static size_t lead_of(struct slice bytes) {
    return (uintptr_t)bytes.data % (size_t)getpagesize();
}

static int advise(struct slice bytes, int advice) {
    size_t lead = lead_of(bytes);
    return (int)TEMP_FAILURE_RETRY(madvise((char *)bytes.data - lead, lead + bytes.length, advice));
}

// For kernels before 5.14: a copy that the kernel makes fails, where our own would raise a signal.
// If this call is forbidden too, nothing can be told in advance.
static int touch_pages(struct slice bytes) {
    for (size_t offset = 0; offset < bytes.length;) {
        char byte = 0;
        struct iovec to = {&byte, 1};
        struct iovec from = {(char *)bytes.data + offset, 1};
        if (process_vm_readv(getpid(), &to, 1, &from, 1, 0) < 0) {
            return errno == EFAULT ? EIO : 0;
        }
        offset += SMALLEST_PAGE_SIZE - (uintptr_t)from.iov_base % SMALLEST_PAGE_SIZE;
    }
    return 0;
}

int mapping_load(struct slice bytes) {
    if (advise(bytes, MADV_POPULATE_READ) == 0) {
        return 0;
    }
    if (errno == EINVAL) {
        return touch_pages(bytes);
    }
    return errno == EFAULT || errno == EHWPOISON ? EIO : errno;
}

// An old size of 0 is how mremap is asked for a second map. ThreadSanitizer does not see that call,
// and would report races with whatever was at those addresses before.
const char *mapping_twin(struct slice bytes) {
#ifdef __SANITIZE_THREAD__
    (void)bytes;
    return NULL;
#else
    size_t lead = lead_of(bytes);
    char *twin = mremap((char *)bytes.data - lead, 0, lead + bytes.length, MREMAP_MAYMOVE);
    return twin != MAP_FAILED ? twin + lead : NULL;
#endif
}

void mapping_release_twin(struct slice bytes) {
    size_t lead = lead_of(bytes);
    (void)munmap((char *)bytes.data - lead, lead + bytes.length); // it fails only for a wrong range
}

void mapping_prefetch(struct slice bytes) {
    (void)advise(bytes, MADV_WILLNEED);
}

void mapping_forget(struct slice bytes) {
    (void)advise(bytes, MADV_DONTNEED);
}
