// Sentences that tell the operator which line to change, and how.
#pragma once

#include "net/config/configuration.h"

// Adds to the error of a line that `setting` has refused. `words` are the line's values.
void advice_on_value(const struct setting *setting, size_t count, const struct slice *words,
                     struct error *error);
// Sets the error for a line whose first word is no setting. It never repeats what may be a secret.
void advice_on_name(struct slice name, struct error *error);

// If the error is about a file that a relative path has not led to, adds where that was looked for.
void advice_on_paths(const struct configuration *configuration, struct error *error);

// Appends what the settings can lose and which lines to change, or nothing if they are durable.
void advice_on_durability(const struct configuration *configuration, struct buffer *text);
