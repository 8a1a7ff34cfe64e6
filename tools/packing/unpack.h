// A source that is compressed, or packed in a tar or a zip, is unpacked in a scratch folder and
// read there.
#pragma once

#include "storage/dataset/source.h"
#include "storage/offline/scratch.h"

// For a source on which source_open has been called, whether or not that has succeeded.
bool unpack_is_needed(const struct source *source);
// Replaces it with what it holds, under the same name. That can be read until `scratch` is closed.
// Close both also after a failure.
bool unpack_source(struct source *source, struct scratch *scratch, struct error *error);
