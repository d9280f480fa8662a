#include "adapters/serial/serial.h"

#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define BAUD_MIN 50
#define BAUD_MAX 12000000
#define LINKS_MAX 16

/* Unlike realpath(), this needs no port at the end: the adapter may be unplugged. */
static char *follow_links(const char *start)
{
    char *path = memory_format("%s", start);
    for (int i = 0; i < LINKS_MAX; i++) {
        char target[PATH_MAX] = "";
        if (readlink(path, target, sizeof target - 1) < 0)
            break;
        char *next = file_beside(path, target);
        free(path);
        path = next;
    }
    return path;
}

static void name_port(char *out, size_t size, const char *path)
{
    char *port = follow_links(path);
    char *beside = file_beside(port, ".");
    char *folder = realpath(beside, NULL);
    const char *slash = strrchr(port, '/');
    if (folder)
        text_format(out, size, "%s/%s", folder[1] ? folder : "", slash ? slash + 1 : port);
    else
        text_copy(out, size, port);
    free(folder);
    free(beside);
    free(port);
}

/* The result replaces the key's value, so that it belongs to the document like other strings. */
static const char *read_path(struct node *bus)
{
    const char *given = node_text(bus, node_needs(bus, "path"), NULL);
    if (!given)
        return "";
    if (!given[0]) {
        node_error(bus, "path", "must not be empty");
        return "";
    }
    char *path = file_beside(bus->file, given);
    json_t *value = node_get(bus, "path");
    json_string_set_nocheck(value, path);
    free(path);
    return json_string_value(value);
}

void serial_configure(struct link_settings *settings, struct node *bus, int default_baud)
{
    settings->tty.path = read_path(bus);
    name_port(settings->endpoint, sizeof settings->endpoint, settings->tty.path);
    if (default_baud == 0)
        node_needs(bus, "baud");
    /* After a mistake, reading goes on with some rate that can be divided by. */
    serial_configure_rate(&settings->tty, bus, default_baud ? default_baud : BAUD_MAX);
}

void serial_configure_rate(struct tty_settings *tty, struct node *bus, int default_baud)
{
    tty->baud = (int)node_integer(bus, "baud", BAUD_MIN, BAUD_MAX, default_baud);
    tty->parity = PARITY_NONE;
    tty->stop_bits = 1;
}

void serial_configure_format(struct tty_settings *tty, struct node *bus)
{
    static const char *const parities[] = {"none", "even", "odd", NULL};
    tty->parity = node_choice(bus, "parity", parities, PARITY_NONE);
    tty->stop_bits = (int)node_integer(bus, "stop_bits", 1, 2, 1);
}

int serial_open(struct link *link, const struct tty_settings *tty)
{
    link->fd = -1;
    link->events = POLLIN;
    link->deadline = NEVER;
    int fd = tty_open(tty, link->problem, sizeof link->problem);
    if (fd < 0)
        return fd;
    link->fd = fd;
    return 0;
}
