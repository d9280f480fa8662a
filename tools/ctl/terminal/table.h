/* Escaped text in aligned columns, for standard output. Start from a zeroed table. */
#pragma once

#include "tools/ctl/terminal/output.h"

#define TABLE_COLUMNS 8

struct table {
    int indent;
    char *(*rows)[TABLE_COLUMNS];
    size_t row_count;
    size_t column; /* of the newest cell */
};

/* Starts a row with its first cell. */
void table_row(struct table *table, const char *format, ...) PRINTF_LIKE(2);
/* Starts the next cell of that row. */
void table_cell(struct table *table, const char *format, ...) PRINTF_LIKE(2);
/* Adds to the newest cell. */
void table_extend(struct table *table, const char *format, ...) PRINTF_LIKE(2);
/* Prints and empties the table. */
void table_print(struct table *table);
