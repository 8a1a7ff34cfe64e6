// One row for each element. What `item`, `field` and `value` hold:
//
//   string  -         -       value        hash    -         field   value
//   list    index     -       element      stream  entry id  field   value
//   set     -         -       member       module  index     tag     value
//   zset    -         member  score
#include "engine/codec/rdb_module.h"
#include "tools/console/escape.h"
#include "tools/output/json.h"
#include "tools/output/printer.h"
#include "tools/reading/shape.h"

struct table {
    struct output *output;
    const struct key_record *record;
    enum rdb_content content;
    bool is_terminal;
    uint64_t rows;
};

struct row {
    struct slice item;
    struct slice field;
    struct slice value;
    bool value_is_number; // so its sign needs no guard
    int64_t expiry;
};

static void append_optional(struct buffer *output, int64_t value, char end) {
    struct digits digits;
    if (value >= 0) {
        buffer_append(output, number_format_integer(value, &digits));
    }
    buffer_append_byte(output, end);
}

static void append_cell(const struct table *table, struct slice bytes) {
    escape_csv(&table->output->bytes, bytes, table->is_terminal);
    buffer_append_byte(&table->output->bytes, ',');
}

static bool print_row(struct table *table, const struct row *row, struct error *error) {
    struct buffer *output = &table->output->bytes;
    const struct key_record *record = table->record;
    struct digits digits;
    table->rows++;
    append_cell(table, number_format_unsigned(record->database, &digits));
    append_cell(table, record->key);
    append_cell(table, slice_of_text(content_name(table->content)));
    append_cell(table, slice_of_text(stored_encoding(record, row->value)));
    append_optional(output, record->expiry, ',');
    append_cell(table, row->item);
    append_cell(table, row->field);
    if (row->value_is_number && !slice_equal(row->value, SLICE("-inf"))) {
        buffer_append(output, row->value);
        buffer_append_byte(output, ',');
    } else {
        append_cell(table, row->value);
    }
    append_optional(output, row->expiry, '\n');
    return output_flush_if_full(table->output, error);
}

static struct row blank_row(void) {
    return (struct row){SLICE(""), SLICE(""), SLICE(""), false, NO_EXPIRY};
}

static bool print_element(void *context, const struct rdb_element *element, struct error *error) {
    struct table *table = context;
    struct digits digits;
    struct row row = blank_row();
    row.value = element->member;
    row.expiry = element->expiry;
    if (table->content == RDB_CONTENT_LIST || table->content == RDB_CONTENT_OTHER) {
        row.item = number_format_unsigned(table->rows, &digits);
    } else if (table->content == RDB_CONTENT_ARRAY) {
        row.item = element->member;
        row.value = element->value;
    } else if (table->content == RDB_CONTENT_HASH || table->content == RDB_CONTENT_ZSET) {
        row.field = element->member;
        row.value_is_number = table->content == RDB_CONTENT_ZSET;
        row.value = row.value_is_number ? format_real(element->score, &digits) : element->value;
    }
    return print_row(table, &row, error);
}

static bool print_module_field(void *context, const struct rdb_module_field *field,
                               struct error *error) {
    struct table *table = context;
    struct digits index;
    struct digits digits;
    struct row row = blank_row();
    row.item = number_format_unsigned(table->rows, &index);
    row.field = slice_of_text(rdb_module_tag_name(field->tag));
    row.value_is_number = field->tag != RDB_MODULE_STRING;
    if (field->tag == RDB_MODULE_SIGNED) {
        row.value = number_format_integer((int64_t)field->integer, &digits);
    } else if (field->tag == RDB_MODULE_UNSIGNED) {
        row.value = number_format_unsigned(field->integer, &digits);
    } else {
        row.value = row.value_is_number ? format_real(field->real, &digits) : field->string;
    }
    return print_row(table, &row, error);
}

static bool print_stream_entry(void *context, const struct stream_entry *entry,
                               struct error *error) {
    struct stream_id_text id;
    struct row row = blank_row();
    row.item = stream_id_format(entry->id, &id);
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        row.field = fields.field;
        row.value = fields.value;
        if (!print_row(context, &row, error)) {
            return false;
        }
    }
    return true;
}

bool print_csv_rows(struct printer *printer, const struct key_record *record, struct error *error) {
    struct table table = {printer->output, record, key_record_content(record), printer->is_terminal,
                          0};
    struct rdb_visitor visitor = {
        .context = &table,
        .element = print_element,
        .module_field = print_module_field,
        .stream_entry = print_stream_entry,
    };
    struct row blank = blank_row();
    bool may_be_empty = table.content == RDB_CONTENT_STREAM || table.content == RDB_CONTENT_MODULE;
    return key_record_visit(record, &visitor, error) &&
           (table.rows > 0 || !may_be_empty || print_row(&table, &blank, error));
}
