#include "storage/system/unnamed_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/memory.h"

const char *temporary_directory(void) {
    const char *directory = getenv("TMPDIR");
    return directory != NULL && directory[0] != '\0' ? directory : "/tmp";
}

bool unnamed_file_open(struct file *file, struct error *error) {
    struct path name = path_join(temporary_directory(), "holdfast-XXXXXX");
    int descriptor = mkostemp(name.text, O_CLOEXEC);
    if (descriptor < 0) {
        return error_system(error, errno,
                            "cannot create a file in %s (TMPDIR names another folder)",
                            temporary_directory());
    }
    *file = (struct file){descriptor, memory_duplicate_text(name.text)};
    return path_remove(name.text, error);
}
