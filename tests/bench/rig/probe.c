/* An MQTT client that notes when. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "tests/bench/rig/common.h"

static const char usage[] =
    "usage: bench_probe listen PORT FILTER BYTES  logs 'M <ns> <the last BYTES of a message>'\n"
    "       bench_probe send PORT                 takes lines '<delay us> <topic> <payload>',\n"
    "                                             and answers each with the ns of its sending\n"
    "       bench_probe flood PORT TOPIC PER_MS   sends junk; logs 'F <count> <ns it took>'\n"
    "       bench_probe read PORT TOPIC PER_MS N  the same with valid reads of N points, at QoS "
    "1\n";

/* Lets a command reach the wire before whoever reads our answer wakes and competes with it. */
#define QUIET_US 5000
#define ID_DIGITS 10

static void on_message(struct mosquitto *client, void *tail,
                       const struct mosquitto_message *message)
{
    long long at = now_ns();
    (void)client;
    int size = MIN(message->payloadlen, *(int *)tail);
    if (size > 0)
        printf("M %lld %.*s\n", at, size, (char *)message->payload + message->payloadlen - size);
}

/* Goes to stderr, since stdout is buffered until the end. */
static void say_ready(void)
{
    fputs("ready\n", stderr);
}

static void on_subscribe(struct mosquitto *client, void *context, int mid, int count,
                         const int *granted)
{
    (void)client;
    (void)context;
    (void)mid;
    (void)count;
    (void)granted;
    say_ready();
}

static void listen_to(int port, const char *filter, int tail)
{
    struct mosquitto *client = connect_to_broker(port, &tail);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_subscribe(client, NULL, filter, 0);
    while (!stopping)
        if (mosquitto_loop(client, 1000, 1))
            fail("cannot hear the broker");
}

static void publish(struct mosquitto *client, const char *topic, const char *payload)
{
    if (mosquitto_publish(client, NULL, topic, (int)strlen(payload), payload, 0, false))
        fail("cannot publish");
}

static void send_lines(int port)
{
    struct mosquitto *client = connect_to_broker(port, NULL);
    char delay[16];
    char topic[128];
    char payload[512];
    while (scanf("%15s %127s %511[^\n]", delay, topic, payload) == 3) {
        usleep((useconds_t)number(delay));
        long long at = now_ns();
        publish(client, topic, payload);
        usleep(QUIET_US);
        printf("%lld\n", at);
        fflush(stdout);
    }
}

static void send_junk(struct mosquitto *client, const char *topic, long long serial)
{
    static const char *const junk[] = {
        "not JSON",
        "{\"source\":\"junk\",\"linear\":0.1,\"ts\":1}",
        "{\"source\":\"junk\",\"lineal\":0.1}",
        "{\"source\":\"junk\",\"linear\":\"fast\"}",
    };
    publish(client, topic, junk[serial % 4]);
}

static char read_payload[1 << 16];
static int read_size;
static int unacknowledged;

static void compose_read(int points)
{
    read_size = snprintf(read_payload, sizeof read_payload,
                         "{\"id\":\"%0*d\",\"device\":\"base\",\"points\":[", ID_DIGITS, 0);
    for (int i = 0; i < points && read_size < (int)sizeof read_payload - 16; i++)
        read_size +=
            snprintf(read_payload + read_size, 16, "\"status\"%s", i + 1 < points ? "," : "]}");
}

static void on_publish(struct mosquitto *client, void *context, int mid)
{
    (void)client;
    (void)context;
    (void)mid;
    unacknowledged--;
}

static void send_read(struct mosquitto *client, const char *topic, long long serial)
{
    char *id = read_payload + strlen("{\"id\":\"");
    for (int i = ID_DIGITS - 1; i >= 0; i--, serial /= 10)
        id[i] = (char)('0' + serial % 10);
    mosquitto_publish_callback_set(client, on_publish);
    if (mosquitto_publish(client, NULL, topic, read_size, read_payload, 1, false))
        fail("cannot publish");
    for (unacknowledged++; unacknowledged >= IN_FLIGHT_MAX && !stopping;)
        if (mosquitto_loop(client, 1000, 1))
            fail("cannot hear the broker");
}

static void flood(int port, const char *topic, int per_ms,
                  void (*send_one)(struct mosquitto *, const char *, long long))
{
    struct mosquitto *client = connect_to_broker(port, NULL);
    say_ready();
    long long start = now_ns();
    long long count = 0;
    for (long long due = start; !stopping; due += 1000000) {
        struct timespec time = {due / 1000000000, due % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
        for (int i = 0; i < per_ms; i++)
            send_one(client, topic, count++);
    }
    printf("F %lld %lld\n", count, now_ns() - start);
}

int main(int argc, char **argv)
{
    begin();
    if (argc == 5 && strcmp(argv[1], "listen") == 0) {
        listen_to(number(argv[2]), argv[3], number(argv[4]));
    } else if (argc == 3 && strcmp(argv[1], "send") == 0) {
        send_lines(number(argv[2]));
    } else if (argc == 5 && strcmp(argv[1], "flood") == 0) {
        flood(number(argv[2]), argv[3], number(argv[4]), send_junk);
    } else if (argc == 6 && strcmp(argv[1], "read") == 0) {
        compose_read(number(argv[5]));
        flood(number(argv[2]), argv[3], number(argv[4]), send_read);
    } else {
        fputs(usage, stderr);
        return 2;
    }
    return 0;
}
