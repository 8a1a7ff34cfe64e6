// The timelines of an archive, for `info`. An archive that is not open has none.
#pragma once

#include "storage/archive/archive.h"
#include "tools/output/json.h"

void timelines_print(const struct archive *archive, struct buffer *text);
// As the field "timelines".
void timelines_print_json(const struct archive *archive, struct json *json);
