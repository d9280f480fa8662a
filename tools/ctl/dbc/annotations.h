/*
 * The statements that add to a message or a signal defined earlier. Each function reads what
 * follows its keyword, and returns false if that is not understood.
 */
#pragma once

#include "tools/ctl/dbc/scanner.h"

/* Where dbc_read(), which owns it, has got to. */
struct reader {
    struct scanner scanner;
    struct dbc *dbc;
    int line;                    /* on which the statement began */
    struct dbc_message *message; /* that the next signal belongs to, or NULL */
    json_t *formats;             /* the names of VFrameFormat's values */
    json_t *tables;              /* each VAL_TABLE_ by name */
    size_t label_count;
};

/* CM_ */
bool read_comment(struct reader *reader);
/* VAL_: names for a signal's values, given in place or as the name of a table. */
bool read_labels(struct reader *reader);
/* VAL_TABLE_ */
bool read_label_table(struct reader *reader);
/* SIG_VALTYPE_, which makes a signal a float. */
bool read_value_type(struct reader *reader);
/* SG_MUL_VAL_: a signal's multiplexer, and the pages that it is on. */
bool read_multiplex_values(struct reader *reader);
/* BA_. Only the cycle time, the frame format and long names bear on a profile. */
bool read_attribute(struct reader *reader);
/* BA_DEF_, for the names of the frame formats. */
bool read_attribute_definition(struct reader *reader);
/* BA_DEF_DEF_, for the default cycle time and frame format. */
bool read_attribute_default(struct reader *reader);
