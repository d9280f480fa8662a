/*
 * What every command has, whatever its verb: a payload, an id, a source and a stamp. A command has
 * one owner at a time, who destroys it or hands it on; it needs no lock.
 *
 * A check in this folder that returns false has put the reason into `answer`.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"
#include "schema/model/return_address.h"

#define COMMAND_BYTES_MAX 65536
#define COMMAND_DEPTH_MAX 16

/* The vehicle as one face sees it. Constant until a reload, which replaces all of it. */
struct command_context {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber; /* the face's own, to which its jobs come back */
    int64_t tick_origin;           /* a tick is this plus the monotonic time in milliseconds */
};

/* A command as it came. The texts are the face's, and need last only for the call. */
struct raw_command {
    const char *verb;
    const char *payload; /* any bytes */
    size_t size;
    bool retained;                        /* it was stored on its way, and so may be of any age */
    struct return_address return_address; /* belongs to whoever is handed the command */
};

struct command {
    char verb[65];
    json_t *payload;    /* an object, or NULL; it holds `id` and `source` */
    const char *id;     /* or NULL */
    const char *source; /* "" if the sender gave none */
    struct stamp stamp; /* once it has been checked */
    struct return_address return_address;
    char *repeat_key; /* set while it is remembered: see repeats.h */

    /* For sharing out time and memory. */
    uint64_t source_hash; /* stands for `source`, without parsing */
    size_t size;          /* of its payload and correlation data */
    bool is_query;        /* its verb can change nothing */

    /* For one that waits for its answer. */
    struct stop_receipt stop;
    nanos obeyed_at;
    struct command *next;
};

/* Takes over the return address, and does not look at the payload. */
struct command *command_create(const struct raw_command *raw);

/*
 * The command "action", for a face with a format of its own. `source` must outlive it, and it takes
 * a reference to `params`.
 */
struct command *command_create_action(const char *id, const char *source, const char *device,
                                      const char *action, json_t *params);

/* Frees the return address too, so no reply can follow. */
void command_destroy(struct command *command);

/* Finds the id and the source wherever it can, even if it refuses the payload. */
bool command_parse(struct command *command, const char *payload, size_t size,
                   struct answer *answer);

/* `keys` are those of the verb, and end in NULL. */
bool command_check_keys(const struct command *command, const char *const *keys,
                        struct answer *answer);

/* Reads "ttl_ms". Leaves `*ttl` alone if there is none. */
bool command_read_ttl(const struct command *command, nanos watchdog, nanos *ttl,
                      struct answer *answer);

/* An entry for the recorder, without speeds. `verb` must outlive the recorder. */
struct entry command_entry(const char *verb, nanos at);

/* Completes such an entry, and gives it to the vehicle's recorder. */
void command_record(struct vehicle *vehicle, struct entry *entry, const char *source,
                    enum refusal refusal);
