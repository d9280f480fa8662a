/* Everything printed passes through here, so no text from the network can act on the terminal. */
#pragma once

#include "tools/client/short_text.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdbool.h>

/* One line on standard output. */
void output_line(const char *format, ...) PRINTF_LIKE(1);
/* One line on standard error, after the program's name. */
void output_note(const char *format, ...) PRINTF_LIKE(1);
/* One line of ASCII on standard output. */
void output_json(const json_t *document);
/* Flushes standard output, and says whether any write to it has failed. */
bool output_failed(void);
/* The errno of the first line or document that standard output refused, or 0. */
int output_error(void);

/* Text that is safe to print, for the caller to free. */
char *output_vformat(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));
