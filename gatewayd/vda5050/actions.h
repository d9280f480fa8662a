/* Carries out instant actions, under the same rules as other commands. For the face's thread. */
#pragma once

#include "gatewayd/commands/command.h"
#include "gatewayd/storage/pause_saver.h"
#include "gatewayd/vda5050/action_history.h"
#include "gatewayd/vda5050/warnings.h"

/* Between a device's name and its action's. No name holds one. */
#define DEVICE_ACTION_SEPARATOR "/"

struct actions {
    const struct command_context *context;
    struct pause_saver *pause;
    struct action_history history;
    struct warnings warnings;
    bool factsheet_wanted;
    bool driving; /* at the last actions_advance() */
    nanos started_at;
    nanos paused_at; /* when the newest startPause was sent, as far as we can tell */
    size_t running;  /* jobs that are yet to end */
};

/* Restores a pause. `context` must outlive it, and is woken when actions_advance() has work. */
void actions_init(struct actions *actions, const struct command_context *context);

/* Once the buses have handed back every job. */
void actions_free(struct actions *actions);

/* Runs or refuses each action of one message. What stops is obeyed whatever is wrong with it. */
void actions_receive(struct actions *actions, const struct instant_actions *instants,
                     bool retained);

/* Ends the actions that have run their course. */
void actions_advance(struct actions *actions, bool driving);
