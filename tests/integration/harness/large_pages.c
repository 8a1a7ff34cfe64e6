// Preloaded into a program, it makes sysconf, which LMDB asks, report HOLDFAST_PAGE_SIZE.
#include <stdlib.h>
#include <unistd.h>

// A sanitizer asks before the program has started, and must be told the truth.
static long page_size;

__attribute__((constructor)) static void read_page_size(void) {
    const char *text = getenv("HOLDFAST_PAGE_SIZE");
    page_size = text != NULL ? strtol(text, NULL, 10) : 0;
}

// The C library's other name for it.
long __sysconf(int name); // NOLINT

long sysconf(int name) {
    return name == _SC_PAGESIZE && page_size > 0 ? page_size : __sysconf(name);
}
