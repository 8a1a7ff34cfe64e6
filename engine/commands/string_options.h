// The options of SET and its relatives.
#pragma once

#include "engine/commands/string_comparison.h"

enum string_option {
    OPTION_NX = 1 << 0,
    OPTION_XX = 1 << 1,
    OPTION_GET = 1 << 2,
    OPTION_KEEPTTL = 1 << 3,
    OPTION_PERSIST = 1 << 4,
    OPTION_EX = 1 << 5,
    OPTION_PX = 1 << 6,
    OPTION_EXAT = 1 << 7,
    OPTION_PXAT = 1 << 8,
    OPTION_COMPARISON = 1 << 9, // IFEQ, IFNE, IFDEQ or IFDNE
    CONDITION_OPTIONS = OPTION_NX | OPTION_XX | OPTION_COMPARISON,
    TIME_OPTIONS = OPTION_EX | OPTION_PX | OPTION_EXAT | OPTION_PXAT,
    EXPIRY_OPTIONS = TIME_OPTIONS | OPTION_KEEPTTL | OPTION_PERSIST,
};

struct string_options {
    unsigned given;
    struct slice time; // with one of TIME_OPTIONS
    struct comparison comparison;
};

// These two reply with an error if they return false.
// Reads the arguments from `first` on.
bool string_options_parse(struct call *call, size_t first, unsigned allowed,
                          struct string_options *options);
// Gives NO_EXPIRY if there is no time.
bool string_options_deadline(struct call *call, const struct string_options *options,
                             int64_t *deadline);
