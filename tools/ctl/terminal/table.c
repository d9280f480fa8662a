#include "tools/ctl/terminal/table.h"

#include "platform/memory.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define GAP 2

__attribute__((format(printf, 2, 0))) static void extend(struct table *table, const char *format,
                                                         va_list arguments)
{
    assert(table->row_count > 0 && table->column < TABLE_COLUMNS);
    char **cell = &table->rows[table->row_count - 1][table->column];
    char *more = output_vformat(format, arguments);
    char *joined = memory_format("%s%s", *cell ? *cell : "", more);
    free(more);
    free(*cell);
    *cell = joined;
}

void table_row(struct table *table, const char *format, ...)
{
    table->rows = memory_resize(table->rows, table->row_count + 1, sizeof *table->rows);
    memset(table->rows[table->row_count++], 0, sizeof *table->rows);
    table->column = 0;
    va_list arguments;
    va_start(arguments, format);
    extend(table, format, arguments);
    va_end(arguments);
}

void table_cell(struct table *table, const char *format, ...)
{
    table->column++;
    va_list arguments;
    va_start(arguments, format);
    extend(table, format, arguments);
    va_end(arguments);
}

void table_extend(struct table *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    extend(table, format, arguments);
    va_end(arguments);
}

/* Characters, not bytes: units such as °C must not shift a column. */
static int width_of(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += ((unsigned char)*text & 0xC0) != 0x80;
    return width;
}

static void print_row(char **cells, const int *widths, int indent)
{
    int padding = indent;
    for (size_t column = 0; column < TABLE_COLUMNS && cells[column]; column++) {
        if (*cells[column]) {
            printf("%*s%s", padding, "", cells[column]);
            padding = 0;
        }
        padding += widths[column] - width_of(cells[column]) + GAP;
        free(cells[column]);
    }
    putchar('\n');
}

void table_print(struct table *table)
{
    int widths[TABLE_COLUMNS] = {0};
    for (size_t row = 0; row < table->row_count; row++) {
        char **cells = table->rows[row];
        /* A row's last cell has nothing to push aside, so it may overhang. */
        for (size_t column = 0; column + 1 < TABLE_COLUMNS && cells[column + 1]; column++)
            if (width_of(cells[column]) > widths[column])
                widths[column] = width_of(cells[column]);
    }
    for (size_t row = 0; row < table->row_count; row++)
        print_row(table->rows[row], widths, table->indent);
    fflush(stdout);
    free(table->rows);
    *table = (struct table){.indent = table->indent};
}
