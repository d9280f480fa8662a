/* The words, numbers and strings of a DBC file. What does not find its kind next takes nothing. */
#pragma once

#include "tools/ctl/dbc/database.h"

struct scanner {
    struct dbc *dbc; /* keeps the strings */
    const char *at;
    int line;
    int unclosed_line; /* of a string with no end, after which nothing can be trusted; or 0 */
};

/* Passes over space and comments. False at the end. */
bool scan_more(struct scanner *scanner);

/* One character of punctuation. */
bool scan_mark(struct scanner *scanner, char mark);
/* The whole word, so "BA_" does not match "BA_DEF_". */
bool scan_keyword(struct scanner *scanner, const char *keyword);
/* Decimal digits that no letter or point follows. */
bool scan_unsigned(struct scanner *scanner, uint64_t *number);
/* A decimal number: no hexadecimal, "inf" or "nan". */
bool scan_real(struct scanner *scanner, double *number);
/* A JSON integer; a real if it is too large for one, or has a fraction. */
json_t *scan_number(struct scanner *scanner);
/* A name that is no keyword, or NULL. Names and strings belong to the database. */
const char *scan_word(struct scanner *scanner);
/* The text between quotes, on one line; or NULL. */
const char *scan_string(struct scanner *scanner);
/* A string that ends its statement, and may therefore hold bare quotes. */
const char *scan_final_string(struct scanner *scanner);

/* Takes the ';' of a statement, which may be missing if another follows. */
bool scan_end(struct scanner *scanner);
/* Passes over the names that are left on this line, and on further lines after a comma. */
void scan_skip_names(struct scanner *scanner);
/* Goes on past the next ';', or to the next line that begins with a keyword. */
void scan_skip_statement(struct scanner *scanner);
