/* What a fleet manager sends. Pure: any bytes go in, and nothing else is read or touched. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "gatewayd/vda5050/timestamp.h"

#define VDA_MESSAGE_BYTES_MAX 65536
#define VDA_ACTIONS_MAX 16
#define VDA_ID_SIZE 256
#define VDA_PROBLEM_SIZE 224

enum instant_kind {
    INSTANT_START_PAUSE,
    INSTANT_STOP_PAUSE,
    INSTANT_CANCEL_ORDER,
    INSTANT_STATE_REQUEST,
    INSTANT_FACTSHEET_REQUEST,
    INSTANT_OTHER
};

/* The actionType of each but the last. */
extern const char *const instant_names[INSTANT_OTHER];

struct instant_action {
    const char *id; /* shorter than VDA_ID_SIZE */
    const char *type;
    enum instant_kind kind;
    bool forbids_driving; /* by its blockingType */
    json_t *parameters;   /* as an object */
    const char *problem;  /* or NULL */
};

struct instant_actions {
    json_t *root; /* owns the strings */
    enum timestamp_kind stamp;
    int64_t unix_ms;
    char problem[VDA_PROBLEM_SIZE]; /* of the message as a whole; empty if it has none */
    struct instant_action items[VDA_ACTIONS_MAX];
    size_t count;
    /* Asked for by an action that has no id, or is past the limit. A stop counts all the same. */
    bool unlisted_pause;
    bool unlisted_cancel;
};

/* Takes out all that it can, whatever is wrong with the rest. */
void instant_actions_parse(struct instant_actions *instants, const char *payload, size_t size);

/* Frees its strings too. */
void instant_actions_free(struct instant_actions *instants);

/* As much of an order as its rejection needs. A text is empty if the order lacks it. */
struct vda_order {
    char id[VDA_ID_SIZE];
    char update_id[24];
    char problem[VDA_PROBLEM_SIZE];
};

/* The result owns nothing. */
void vda_order_parse(struct vda_order *vda_order, const char *payload, size_t size);
