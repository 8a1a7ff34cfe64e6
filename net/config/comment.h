// Comments after a setting or after a user's rules. Redis has none, and reads every word as a
// value. So a word that starts with "#" begins a comment only where it could be no value:
//
// - Never in quotes, nor where the line still needs a value: `requirepass #1` is a password.
// - Among a user's rules, never if it is a password's hash. Nor if it may be a mistyped one, as
//   the rules after it would then be dropped without a word. Those lines are refused later.
#pragma once

#include "engine/base/slice.h"

struct commented_line {
    struct slice content;
    struct slice comment; // from its "#" on; empty if there is none
};

struct commented_line comment_split_setting(struct slice line);
// In an ACL file, quotes are bytes like any other.
struct commented_line comment_split_acl(struct slice line);
