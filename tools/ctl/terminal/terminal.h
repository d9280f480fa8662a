/* Keys as they are pressed, and a status line that is redrawn in place. */
#pragma once

#include "tools/ctl/terminal/output.h"

#include <termios.h>

/* Other keys are their character, in lower case. */
enum {
    KEY_END_OF_FILE = 4,
    KEY_UP = 0x100,
    KEY_DOWN,
    KEY_RIGHT,
    KEY_LEFT,
    KEY_OTHER,
};

#define KEYS_MAX 256

struct terminal {
    struct termios saved;
    enum {
        PLAIN,
        AFTER_ESCAPE,
        IN_SEQUENCE
    } decoding;
};

/* Whether standard input and output are a terminal, with us in its foreground. */
bool terminal_is_ours(void);

/* Turns off echo and line editing, and drops keys typed ahead. False with errno set. */
bool terminal_open(struct terminal *terminal);
/* Restores the settings, and drops keys that were not read. */
void terminal_close(struct terminal *terminal);

/* Call when input is waiting. Returns how many keys came; a hang-up is KEY_END_OF_FILE. */
size_t terminal_read(struct terminal *terminal, int keys[KEYS_MAX]);

/* Replaces the status line. On a terminal that has stalled it draws nothing, and never waits. */
void terminal_status(const char *format, ...) PRINTF_LIKE(1);
/* The same for a line that stays, above the status line. */
void terminal_notice(const char *format, ...) PRINTF_LIKE(1);
