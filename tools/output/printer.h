// Prints keys in one of the formats of `dump`, element by element, so that a value of any size
// takes little memory. Each format is in a file printer_<format>.c.
#pragma once

#include "storage/dataset/key_record.h"
#include "tools/output/output.h"

// Set the first two fields, and zero the rest.
struct printer {
    struct output *output;
    bool is_terminal; // for CSV
    // For commands.
    bool target_is_empty; // so nothing has to be deleted first
    bool has_database;
    uint64_t database;
    struct buffer batch; // release it
};

// For an empty collection it prints nothing.
typedef bool print_function(struct printer *printer, const struct key_record *record,
                            struct error *error);

print_function print_json_line;

#define CSV_HEADER "db,key,type,encoding,expire_at_ms,item,field,value,field_expire_at_ms\n"
print_function print_csv_rows;

print_function print_commands;
// One RESTORE with the value's bytes as they are.
void print_restore_command(struct printer *printer, const struct key_record *record, uint8_t type,
                           struct slice payload);
void print_library_command(struct printer *printer, struct slice source);
