// A finished memory report as text, as JSON and as a page.
#pragma once

#include "tools/output/memory_report.h"
#include "tools/reading/reading.h"

// Each lists the `top` largest keys and prefixes. The page has more prefixes, to zoom into.
void memory_print_text(const struct memory_report *report, size_t top,
                       const struct reading *reading, struct buffer *output);
void memory_print_json(const struct memory_report *report, size_t top,
                       const struct reading *reading, struct buffer *output);
void memory_print_page(const struct memory_report *report, const struct reading *reading,
                       struct buffer *output);

// The build makes this of memory_page.html, .css and .js. A NUL follows it.
extern const unsigned char memory_page[];
