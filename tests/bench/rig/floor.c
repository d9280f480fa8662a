/*
 * The floor: the gateway's work with libmodbus and libmosquitto, one thread and no logic. It
 * publishes each reply as a JSON array on floor/state, and drives at the speed sent to floor/drive.
 */
#include <modbus.h>
#include <poll.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "tests/bench/rig/common.h"

struct floor {
    modbus_t *modbus;
    struct mosquitto *client;
    int period_ms; /* 0 for flat out */
    int address;
    int count;
};

static void on_command(struct mosquitto *client, void *modbus,
                       const struct mosquitto_message *message)
{
    (void)client;
    uint16_t rpm = (uint16_t)number(message->payload);
    uint16_t values[] = {rpm, rpm, COMMAND_MOVE};
    if (modbus_write_registers(modbus, DRIVE_ADDRESS, 3, values) < 0)
        fail("cannot write");
}

static void poll_once(const struct floor *floor)
{
    for (int done = 0; done < floor->count; done += MODBUS_MAX_READ_REGISTERS) {
        uint16_t values[MODBUS_MAX_READ_REGISTERS];
        char text[6 * MODBUS_MAX_READ_REGISTERS + 2];
        int count = MIN(floor->count - done, MODBUS_MAX_READ_REGISTERS);
        if (modbus_read_input_registers(floor->modbus, floor->address + done, count, values) < 0)
            fail("cannot read");
        int length = 0;
        for (int i = 0; i < count; i++)
            length += sprintf(text + length, "%c%u", i ? ',' : '[', values[i]);
        text[length++] = ']';
        mosquitto_publish(floor->client, NULL, "floor/state", length, text, 0, false);
    }
}

static void run(const struct floor *floor)
{
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct timespec period = {floor->period_ms / 1000, floor->period_ms % 1000 * 1000000L};
    timerfd_settime(timer, 0, &(struct itimerspec){period, period}, NULL);
    while (!stopping) {
        bool backlog = mosquitto_want_write(floor->client);
        struct pollfd watched[] = {
            {mosquitto_socket(floor->client), backlog ? POLLIN | POLLOUT : POLLIN},
            {timer, POLLIN},
        };
        if (poll(watched, 2, floor->period_ms || backlog ? 1000 : 0) < 0)
            continue;
        if (watched[0].revents & POLLIN && mosquitto_loop_read(floor->client, 1))
            fail("cannot hear the broker");
        if (mosquitto_want_write(floor->client))
            mosquitto_loop_write(floor->client, 1);
        uint64_t ticks;
        if (floor->period_ms ? watched[1].revents && read(timer, &ticks, sizeof ticks) > 0
                             : !backlog)
            poll_once(floor);
        mosquitto_loop_misc(floor->client);
    }
}

int main(int argc, char **argv)
{
    if (argc != 6) {
        fputs("usage: bench_floor MODBUS_PORT MQTT_PORT PERIOD_MS ADDRESS COUNT\n", stderr);
        return 2;
    }
    begin();
    static struct floor floor;
    floor = (struct floor){.modbus = modbus_new_tcp(HOST, number(argv[1])),
                           .period_ms = number(argv[3]),
                           .address = number(argv[4]),
                           .count = number(argv[5])};
    if (!floor.modbus || modbus_set_slave(floor.modbus, 1) || modbus_connect(floor.modbus) ||
        modbus_set_response_timeout(floor.modbus, 10, 0))
        fail("cannot connect to the base");
    floor.client = connect_to_broker(number(argv[2]), floor.modbus);
    mosquitto_message_callback_set(floor.client, on_command);
    mosquitto_subscribe(floor.client, NULL, "floor/drive", 0);
    run(&floor);
    return 0;
}
