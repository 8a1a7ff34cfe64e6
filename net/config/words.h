// A line as words, the way inline commands and configuration files have them. In double quotes
// a backslash starts \n, \r, \t, \b, \a, \xHH or a literal byte; in single quotes only \'.
#pragma once

#include "engine/codec/resp.h"

// Zeroed, it is empty. Each word is followed by a NUL.
struct words {
    struct argument_list list;
    struct buffer bytes;
};

// Replaces the words. False if a quote is not closed, or not followed by a space.
bool words_split(struct words *words, struct slice line);
void words_release(struct words *words);

// Takes the next word off the front of `text` as it is written, with its quotes. False if none is
// left, or if its quotes are wrong.
bool words_take_written(struct slice *text, struct slice *word);
// The same for a text in which only spaces count, such as an ACL file.
bool words_take_plain(struct slice *text, struct slice *word);

// Appends a word in quotes, so that words_split gives it back.
void words_append_quoted(struct buffer *line, struct slice word);
// The same, but without quotes where it needs none.
void words_append(struct buffer *line, struct slice word);

// Takes the next line, without its LF, CRLF or CR, off the front of `text`. False if none is left.
bool words_take_line(struct slice *text, struct slice *line);
// Whether the line is empty or a comment.
bool words_line_is_blank(struct slice line);
