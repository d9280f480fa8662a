/* DBC files declare no encoding. Most are cp1252, many are UTF-8, and some are both. */
#pragma once

#include <jansson.h>

/* The file without a byte-order mark and with LF line ends, for the caller to free; NULL after
 * saying why not, under `name`. */
char *dbc_load_text(const char *path, const char *name);

/* A name or string on one line, without control characters: as UTF-8 if it is valid, else as
 * cp1252. */
json_t *dbc_decode(const char *bytes, size_t length);
