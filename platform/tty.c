/* termios2 takes any rate. Its header clashes with <termios.h>, so that one must stay out. */
#include "platform/tty.h"

#include <asm/termbits.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "platform/text.h"

/* A UART divides a clock, so few rates are exact. Both ends together may be off by about 4 %. */
#define BAUD_TOLERANCE_PERCENT 2
#define FORMAT_FLAGS (CSIZE | PARENB | PARODD | CSTOPB)

struct port {
    const struct tty_settings *settings;
    int fd;
    bool is_pty;
    char problem[96];
};

static int fail(struct port *port, int error, const char *problem)
{
    text_copy(port->problem, sizeof port->problem, problem);
    return -error;
}

static int fail_with_errno(struct port *port)
{
    int error = errno;
    return fail(port, error, strerror(error));
}

static bool is_pty(int fd)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return false;
    unsigned number = major(status.st_rdev);
    return number >= UNIX98_PTY_SLAVE_MAJOR &&
           number < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

static int claim(struct port *port)
{
    static const char busy[] = "it is in use by another program";
    port->fd = open(port->settings->path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port->fd < 0) {
        switch (errno) {
        case EACCES:
            return fail(port, EACCES, "permission denied; is this user in the port's group?");
        case EBUSY:
            return fail(port, EBUSY, busy);
        default:
            return fail_with_errno(port);
        }
    }
    if (!isatty(port->fd))
        return fail(port, ENOTTY, "it is not a serial port");
    /* TIOCEXCL keeps out programs that take no lock, and the lock keeps out root. */
    if (flock(port->fd, LOCK_EX | LOCK_NB) < 0)
        return errno == EWOULDBLOCK ? fail(port, EBUSY, busy) : fail_with_errno(port);
    /* On a pty the flag would outlive a crash, and keep out the restart that has to stop things. */
    port->is_pty = is_pty(port->fd);
    if (!port->is_pty && ioctl(port->fd, TIOCEXCL) < 0)
        return fail_with_errno(port);
    return 0;
}

static tcflag_t format_flags(const struct tty_settings *settings)
{
    static const tcflag_t parities[] = {[PARITY_EVEN] = PARENB, [PARITY_ODD] = PARENB | PARODD};
    return CS8 | parities[settings->parity] | (settings->stop_bits == 2 ? CSTOPB : 0);
}

static bool is_near(speed_t actual, int wanted)
{
    return llabs((long long)actual - wanted) * 100 <= (long long)wanted * BAUD_TOLERANCE_PERCENT;
}

static int set_line(struct port *port)
{
    const struct tty_settings *settings = port->settings;
    struct termios2 line = {
        /* A damaged character is read as 0, which the frame's checksum then catches. */
        .c_iflag = IGNBRK | (settings->parity == PARITY_NONE ? 0 : INPCK),
        .c_cflag = BOTHER | CREAD | CLOCAL | format_flags(settings),
        /* With this an idle port gives EAGAIN, and only one that has hung up reads 0. */
        .c_cc = {[VMIN] = 1},
        .c_ispeed = (speed_t)settings->baud,
        .c_ospeed = (speed_t)settings->baud,
    };
    if (ioctl(port->fd, TCSETS2, &line) < 0 || ioctl(port->fd, TCGETS2, &line) < 0) {
        int error = errno;
        text_format(port->problem, sizeof port->problem, "cannot set %d baud: %s", settings->baud,
                    strerror(error));
        return -error;
    }
    /* A kernel driver that cannot do what was asked does something else, and reports success. */
    if (!is_near(line.c_ospeed, settings->baud)) {
        text_format(port->problem, sizeof port->problem, "asked for %d baud, it runs at %u",
                    settings->baud, line.c_ospeed);
        return -EINVAL;
    }
    if (!port->is_pty && (line.c_cflag & FORMAT_FLAGS) != format_flags(settings))
        return fail(port, EINVAL, "it cannot do this parity or number of stop bits");
    return 0;
}

/* Polarity and delays stay as the board's description set them. */
static int set_rs485(struct port *port)
{
    struct serial_rs485 mode = {0};
    if (ioctl(port->fd, TIOCGRS485, &mode) == 0) {
        mode.flags |= SER_RS485_ENABLED;
        if (!(mode.flags & SER_RS485_RTS_AFTER_SEND))
            mode.flags |= SER_RS485_RTS_ON_SEND;
        if (ioctl(port->fd, TIOCSRS485, &mode) == 0 && (mode.flags & SER_RS485_ENABLED))
            return 0;
    }
    return fail(port, ENOTSUP, "it has no kernel RS-485 mode; most USB adapters need none");
}

/* Some USB adapters otherwise hold received bytes for 16 ms. Other ports lack the setting. */
static void ask_for_low_latency(int fd)
{
    struct serial_struct serial;
    if (ioctl(fd, TIOCGSERIAL, &serial) < 0)
        return;
    serial.flags |= ASYNC_LOW_LATENCY;
    ioctl(fd, TIOCSSERIAL, &serial);
}

int tty_open(const struct tty_settings *settings, char *why, size_t why_size)
{
    struct port port = {.settings = settings};
    int result = claim(&port);
    bool ours = result == 0;
    if (result == 0)
        result = set_line(&port);
    if (result == 0 && settings->rs485)
        result = set_rs485(&port);
    if (result == 0) {
        ask_for_low_latency(port.fd);
        ioctl(port.fd, TCFLSH, TCIOFLUSH);
        return port.fd;
    }
    /* The cause comes first, since a long path may not fit. */
    text_format(why, why_size, "cannot open the port: %s (%s)", port.problem, settings->path);
    if (ours)
        tty_close(port.fd);
    else if (port.fd >= 0)
        close(port.fd);
    return result;
}

void tty_close(int fd)
{
    if (fd < 0)
        return;
    tty_discard_output(fd);
    ioctl(fd, TIOCNXCL);
    close(fd);
}

ssize_t tty_read(int fd, short revents, void *bytes, size_t size)
{
    ssize_t count = read(fd, bytes, size);
    if (count > 0)
        return count;
    if (count == 0)
        return -EIO;
    if (errno != EAGAIN && errno != EINTR)
        return -errno;
    return revents & (POLLHUP | POLLERR | POLLNVAL) ? -EIO : 0;
}

size_t tty_backlog(int fd)
{
    int count = 0;
    if (ioctl(fd, TIOCOUTQ, &count) < 0 || count < 0)
        return 0;
    return (size_t)count;
}

void tty_discard_output(int fd)
{
    ioctl(fd, TCFLSH, TCOFLUSH);
}

nanos tty_wire_time(const struct tty_settings *settings, size_t characters)
{
    nanos bits = 1 + 8 + (settings->parity != PARITY_NONE) + settings->stop_bits;
    return ((nanos)characters * bits * SECOND + settings->baud - 1) / settings->baud;
}
