/* Reads the statements of a DBC file into a database. */
#pragma once

#include "tools/ctl/dbc/scanner.h"

/* False, after a note, if so much is in doubt that nothing may be used. */
bool dbc_read(struct dbc *dbc, const char *text);

/* ---- Between reader.c and annotations.c ---- */

struct reader {
    struct scanner scanner;
    struct dbc *dbc;
    int line;                    /* on which the statement began */
    struct dbc_message *message; /* that the next signal belongs to, or NULL */
    json_t *formats;             /* the names of VFrameFormat's values */
    json_t *tables;              /* each VAL_TABLE_ by name */
    size_t label_count;
};

/* Each reads what follows its keyword, and returns false if that is not understood. */
bool read_comment(struct reader *reader);
bool read_labels(struct reader *reader);
bool read_label_table(struct reader *reader);
bool read_value_type(struct reader *reader);
bool read_multiplex_values(struct reader *reader);
bool read_attribute(struct reader *reader);
bool read_attribute_definition(struct reader *reader);
bool read_attribute_default(struct reader *reader);
