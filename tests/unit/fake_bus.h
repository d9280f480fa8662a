/*
 * A dispatcher in simulated time, on a line that carries one request at a time to fake Modbus
 * devices. There is one at a time. Like a bus thread, it calls the dispatcher only when a reply,
 * an order or the dispatcher's own deadline comes.
 */
#pragma once

#include "adapters/bus/dispatcher.h"

#define FAKE_BUS_DEVICES_MAX 4
#define FAKE_BUS_REGISTERS 2048
#define FAKE_BUS_LOG_MAX 8192
#define FAKE_BUS_TIMEOUT_MS 200

/* Holding and input registers are the same memory. */
struct fake_device {
    uint16_t registers[FAKE_BUS_REGISTERS];
    bool mute;
    unsigned writes_to_lose;
    unsigned writes_to_refuse;
    bool online; /* as the listener was told, like `progress` */
    struct progress progress;
};

struct sent {
    nanos at;
    size_t device;
    bool writing;
    uint32_t address;
    int16_t first, last; /* words of a write */
};

struct fake_bus {
    nanos now;
    int latency_ms;
    bool stops_overtake;
    struct order for_drive, for_others;
    struct fake_device fakes[FAKE_BUS_DEVICES_MAX];
    struct sent log[FAKE_BUS_LOG_MAX];
    size_t logged;
    struct job *ended_job;
    struct device devices[FAKE_BUS_DEVICES_MAX];
    struct bus_settings settings;
    struct dispatcher dispatcher;
};

extern struct fake_bus bus;

/* Takes over the device. If the first one can drive, it is the vehicle's drive. */
void fake_bus_add(struct device device);
void fake_bus_open(void);

/* A cmocka teardown. */
int fake_bus_tear_down(void **state);

/* Drops the link, with whatever is in flight, and opens it again. */
void fake_bus_reconnect(void);

/* Applies the orders as they are now, then lets time pass. */
void fake_bus_pass(int milliseconds);

/* Gives the drive a new setpoint for both wheels, or every device a stop. */
void fake_bus_drive(double rpm, int ttl_ms);
void fake_bus_stop(bool immediate);
void fake_bus_reset(void);

/* Of the log. `last` picks the writes that end in that word. */
void fake_bus_clear_log(void);
size_t fake_bus_reads(size_t device, uint32_t address);
size_t fake_bus_writes(size_t device);
size_t fake_bus_writes_of(size_t device, int last);
const struct sent *fake_bus_write(size_t device, size_t index);
