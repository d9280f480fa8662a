#include "tools/ctl/terminal/terminal.h"

#include <ctype.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define ESCAPE 0x1B
#define NO_KEY (-1)
#define CLEAR_LINE "\r\033[K"
#define WRAP_OFF "\033[?7l"
#define WRAP_ON "\033[?7h"

bool terminal_is_ours(void)
{
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return false;
    return foreground <= 0 || foreground == getpgrp();
}

static bool apply(const struct termios *settings)
{
    /* TCSAFLUSH would wait for output to drain, which a stalled terminal never does. */
    return tcsetattr(STDIN_FILENO, TCSANOW, settings) == 0 && tcflush(STDIN_FILENO, TCIFLUSH) == 0;
}

bool terminal_open(struct terminal *terminal)
{
    *terminal = (struct terminal){.decoding = PLAIN};
    if (tcgetattr(STDIN_FILENO, &terminal->saved) != 0)
        return false;
    struct termios raw = terminal->saved;
    raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO | IEXTEN);
    raw.c_lflag |= ISIG;
    raw.c_iflag &= ~(tcflag_t)(IXON | IGNCR);
    raw.c_iflag |= ICRNL;
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    return apply(&raw);
}

void terminal_close(struct terminal *terminal)
{
    /* After SIGSTOP and `bg` the shell has the terminal, and has set it up for itself. */
    if (!terminal_is_ours())
        return;
    apply(&terminal->saved);
    terminal_status("%s", "");
}

/* A byte that follows "ESC [" or "ESC O". */
static int decode_in_sequence(struct terminal *terminal, unsigned char byte)
{
    bool is_parameter = byte >= '0' && byte <= '?';
    if (is_parameter || byte == '[')
        return NO_KEY;
    terminal->decoding = PLAIN;
    switch (byte) {
    case 'A':
        return KEY_UP;
    case 'B':
        return KEY_DOWN;
    case 'C':
        return KEY_RIGHT;
    case 'D':
        return KEY_LEFT;
    case ' ':
    case 'e':
        return byte; /* half a sequence must not swallow a stop key */
    default:
        return KEY_OTHER;
    }
}

static int decode(struct terminal *terminal, unsigned char byte)
{
    if (byte == ESCAPE) {
        terminal->decoding = AFTER_ESCAPE;
        return NO_KEY;
    }
    if (terminal->decoding == IN_SEQUENCE)
        return decode_in_sequence(terminal, byte);
    bool opens_sequence = byte == '[' || byte == 'O';
    if (terminal->decoding == AFTER_ESCAPE && opens_sequence) {
        terminal->decoding = IN_SEQUENCE;
        return NO_KEY;
    }
    terminal->decoding = PLAIN;
    return tolower(byte);
}

size_t terminal_read(struct terminal *terminal, int keys[KEYS_MAX])
{
    unsigned char bytes[KEYS_MAX];
    ssize_t length = read(STDIN_FILENO, bytes, sizeof bytes);
    if (length < 0 && (errno == EINTR || errno == EAGAIN))
        return 0;
    if (length <= 0) {
        keys[0] = KEY_END_OF_FILE;
        return 1;
    }
    size_t count = 0;
    for (ssize_t i = 0; i < length; i++) {
        int key = decode(terminal, bytes[i]);
        if (key != NO_KEY)
            keys[count++] = key;
    }
    /* A terminal sends a sequence in one piece, so this is the Escape key itself. */
    if (bytes[length - 1] == ESCAPE)
        keys[count++] = KEY_OTHER;
    return count;
}

static void draw_and_free(const char *before, char *text, const char *after)
{
    struct pollfd output = {STDOUT_FILENO, POLLOUT};
    if (poll(&output, 1, 0) == 1 && output.revents == POLLOUT)
        dprintf(STDOUT_FILENO, "%s%s%s", before, text, after);
    free(text);
}

void terminal_status(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = output_vformat(format, arguments);
    va_end(arguments);
    draw_and_free(CLEAR_LINE WRAP_OFF, text, WRAP_ON);
}

void terminal_notice(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = output_vformat(format, arguments);
    va_end(arguments);
    draw_and_free(CLEAR_LINE, text, "\n");
}
