/* What every command has, whatever its verb: a payload, an id, a source and a stamp. */
#pragma once

#include "gatewayd/mqtt/context.h"
#include "schema/model/stamp.h"

#define COMMAND_BYTES_MAX 65536
#define COMMAND_DEPTH_MAX 16

struct command {
    char verb[65];
    json_t *payload; /* an object, or NULL */
    const char *id;  /* or NULL */
    const char *source;
    struct stamp stamp; /* once it has been checked */
    struct return_address return_address;
    char *repeat_key; /* set while it is remembered */

    /* For sharing out time and memory. */
    uint64_t sender; /* stands for its source */
    size_t size;     /* of its payload and correlation data */
    bool is_query;   /* its verb can change nothing */

    /* For one that waits for its answer. */
    struct stop_receipt stop;
    nanos obeyed_at;
    struct command *next;
};

/* Takes over the return address. */
struct command *command_create(struct inbound *inbound);
void command_destroy(struct command *command);

/* Finds the id and the source wherever it can, even if it refuses the payload. */
bool command_parse(struct command *command, const char *payload, size_t size,
                   struct answer *answer);

/* `keys` are those of the verb, and end in NULL. */
bool command_check_keys(const struct command *command, const char *const *keys,
                        struct answer *answer);

extern const char *const stamp_keys[STAMP_CLOCKS];

/* Sets one reading of `stamp`, unless it is too far off. */
bool command_place_stamp(const struct context *context, enum stamp_clock clock, double value,
                         struct stamp *stamp, struct answer *answer);

/* Sets `stamp`, and refuses one that is missing or too far off. */
bool command_check_stamp(struct command *command, const struct context *context,
                         struct answer *answer);

/* Reads "ttl_ms". Leaves `*ttl` alone if there is none. */
bool command_read_ttl(const struct command *command, nanos watchdog, nanos *ttl,
                      struct answer *answer);

/* What makes it the same command as another: all but the stamp. The caller frees it. */
char *command_identity(const struct command *command);
