#include "storage/system/memory_budget.h"

#include <sys/resource.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "storage/system/file.h"

#define GROUPS_ROOT "/sys/fs/cgroup"
// Version 1 of control groups writes a number above this for "no limit".
#define NO_LIMIT (UINT64_C(1) << 62)

enum {
    USUAL_BUDGET = 64 * 1024 * 1024,
    LEAST_BUDGET = 16 * 1024 * 1024,
    SHARE_OF_DATA = 10,
    SHARE_OF_MAX_MEMORY = 4,
    SHARE_OF_PROCESS_LIMIT = 8,
    TEXT_SIZE = 8192,
};

// Empty if the file cannot be read: most systems lack some of these.
static struct slice read_text(const char *path, char *text) {
    struct file file;
    struct error ignored;
    size_t length = 0;
    if (file_open(&file, path, FILE_READ, &ignored)) {
        (void)file_read(&file, text, TEXT_SIZE - 1, &length, &ignored);
    }
    file_close(&file);
    text[length] = '\0';
    return slice_of(text, length);
}

// A group is bound by those above it. In a container, only the last part of its path may exist.
static uint64_t limit_of_group(const char *root, const char *group, const char *name) {
    uint64_t lowest = NO_LIMIT;
    for (struct path folder = path_join(root, group); strlen(folder.text) >= strlen(root);
         folder = path_parent(folder.text)) {
        char text[TEXT_SIZE];
        struct slice content = read_text(path_join(folder.text, name).text, text);
        uint64_t limit = 0;
        if (number_parse_unsigned(slice_of(content.data, strcspn(text, "\n")), &limit)) {
            lowest = size_min(lowest, limit);
        }
    }
    return lowest;
}

// Each line is "id:controllers:path", with no controllers in version 2.
static uint64_t limit_of_groups(void) {
    char text[TEXT_SIZE];
    char *position = NULL;
    uint64_t lowest = NO_LIMIT;
    read_text("/proc/self/cgroup", text);
    for (char *line = strtok_r(text, "\n", &position); line != NULL;
         line = strtok_r(NULL, "\n", &position)) {
        const char *version_1 = strstr(line, ":memory:/");
        if (strncmp(line, "0::/", 4) == 0) {
            lowest = size_min(lowest, limit_of_group(GROUPS_ROOT, line + 4, "memory.max"));
            lowest = size_min(lowest, limit_of_group(GROUPS_ROOT, line + 4, "memory.high"));
        } else if (version_1 != NULL) {
            lowest =
                size_min(lowest, limit_of_group(GROUPS_ROOT "/memory", strchr(version_1, '/') + 1,
                                                "memory.limit_in_bytes"));
        }
    }
    return lowest;
}

uint64_t memory_limit_of_process(void) {
    struct rlimit address_space;
    uint64_t lowest = limit_of_groups();
    if (getrlimit(RLIMIT_AS, &address_space) == 0) {
        lowest = size_min(lowest, address_space.rlim_cur);
    }
    return lowest < NO_LIMIT ? lowest : 0;
}

struct memory_budget memory_budget_for(uint64_t data_bytes, uint64_t max_memory,
                                       uint64_t process_limit) {
    uint64_t total = size_max(USUAL_BUDGET, data_bytes / SHARE_OF_DATA);
    if (max_memory > 0) {
        total = size_min(total, max_memory / SHARE_OF_MAX_MEMORY);
    }
    if (process_limit > 0) {
        total = size_min(total, process_limit / SHARE_OF_PROCESS_LIMIT);
    }
    total = size_max(total, LEAST_BUDGET);
    return (struct memory_budget){total, .batch = total / 2, .log = total / 8, .warmup = total / 8};
}
