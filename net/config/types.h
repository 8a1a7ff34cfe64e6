// The types of settings, with the C type of the field that each works on.
#pragma once

#include "net/config/setting.h"

extern const struct setting_type switch_type;  // bool
extern const struct setting_type integer_type; // int64_t
extern const struct setting_type size_type;    // int64_t, with units such as kb
extern const struct setting_type share_type;   // int64_t: a size, or -10 for 10%
extern const struct setting_type minutes_type; // int64_t: a span such as 7d, in this unit
extern const struct setting_type seconds_type;
extern const struct setting_type milliseconds_type;
extern const struct setting_type microseconds_type;
extern const struct setting_type octal_type;            // int64_t
extern const struct setting_type choice_type;           // int
extern const struct setting_type shutdown_options_type; // int, of enum shutdown_option
extern const struct setting_type text_type;             // char[]
extern const struct setting_type path_type; // char[], which starts from `dir` if it is relative
extern const struct setting_type file_name_type;     // char[], without a folder
extern const struct setting_type own_file_type;      // char[], a path that the server writes to
extern const struct setting_type node_address_type;  // char[], or empty, like the next
extern const struct setting_type node_hostname_type; // char[]
extern const struct setting_type version_type;       // char[], such as 7.2.0
extern const struct setting_type password_type;      // struct password
extern const struct setting_type word_list_type;     // char[]
extern const struct setting_type percentiles_type;   // char[]
extern const struct setting_type save_type;          // struct store_settings
extern const struct setting_type output_limits_type; // struct output_limit[]
extern const struct setting_type notifications_type; // int
extern const struct setting_type primary_type;       // struct primary_address
extern const struct setting_type ignored_type;       // see inert.c for these two
extern const struct setting_type refused_type;

bool setting_parse_size(struct slice text, int64_t *size);
// A value with a unit, or NULL for a setting that is neither a size nor a span.
const char *setting_quantity_example(const struct setting *setting);
// For a field that is an int64_t. Storing checks the setting's range.
bool setting_store_number(const struct setting *setting, struct settings *settings, int64_t number,
                          struct error *error);
void setting_format_number(const struct setting *setting, const struct settings *settings,
                           struct buffer *text);
// Joins words with spaces into a field of `size` bytes.
bool setting_store_words(char *field, size_t size, size_t count, const struct slice *words,
                         struct error *error);
// Returns false for an unknown name.
bool client_class_parse(struct slice name, enum client_class *client_class);

bool host_parse(char host[HOST_TEXT_SIZE], struct slice text);
// "NO ONE" gives an empty host.
bool primary_address_parse(struct primary_address *address, struct slice host, struct slice port,
                           struct error *error);
bool primary_address_equal(const struct primary_address *first,
                           const struct primary_address *second);
