/* JSON as people save it: any Unicode encoding, comments, trailing commas, hex integers. */
#pragma once

#include <jansson.h>

#include "schema/json/report.h"

#define DOCUMENT_BYTES_MAX ((size_t)8 * 1024 * 1024)
#define DOCUMENT_DEPTH_MAX 32

/* Waits for the disk. Returns a new reference, or NULL after reporting why. */
json_t *document_load(const char *path, struct report *report);
/* The same for bytes in memory, which the report calls `name`. */
json_t *document_parse(const char *bytes, size_t length, const char *name, struct report *report);
