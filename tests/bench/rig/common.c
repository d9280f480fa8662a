#include "tests/bench/rig/common.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

volatile sig_atomic_t stopping;

static void on_terminate(int signal_number)
{
    (void)signal_number;
    stopping = 1;
}

void begin(void)
{
    static char buffer[1 << 20];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = on_terminate}, NULL);
    signal(SIGPIPE, SIG_IGN);
}

void fail(const char *what)
{
    /* A call that SIGTERM interrupted has not failed. */
    if (!stopping)
        perror(what);
    exit(stopping ? EXIT_SUCCESS : EXIT_FAILURE);
}

int number(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

long long now_ns(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

struct mosquitto *connect_to_broker(int port, void *context)
{
    mosquitto_lib_init();
    static struct mosquitto *client;
    client = mosquitto_new(NULL, true, context);
    if (!client || mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1) ||
        mosquitto_int_option(client, MOSQ_OPT_SEND_MAXIMUM, IN_FLIGHT_MAX) ||
        mosquitto_connect(client, HOST, port, 600) || mosquitto_loop(client, 10000, 1))
        fail("cannot connect to the broker");
    return client;
}
