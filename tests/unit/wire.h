/*
 * A dispatcher in simulated time, on a line that carries one request at a time to fake Modbus
 * devices. There is one at a time. Like a bus thread, it calls the dispatcher only when a reply,
 * an order or the dispatcher's own deadline comes.
 */
#pragma once

#include "adapters/bus/dispatcher.h"

#define WIRE_DEVICES_MAX 4
#define WIRE_REGISTERS 2048
#define WIRE_LOG_MAX 8192
#define WIRE_TIMEOUT_MS 200

/* Holding and input registers are the same memory. */
struct fake {
    uint16_t registers[WIRE_REGISTERS];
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

struct wire {
    nanos now;
    int latency_ms;
    bool stops_overtake;
    struct order for_drive, for_others;
    struct fake fakes[WIRE_DEVICES_MAX];
    struct sent log[WIRE_LOG_MAX];
    size_t logged;
    struct job *ended_job;
    struct device devices[WIRE_DEVICES_MAX];
    struct bus_settings settings;
    struct dispatcher dispatcher;
};

extern struct wire wire;

/* Takes over the device. If the first one can drive, it is the vehicle's drive. */
void wire_add(struct device device);
void wire_open(void);

/* A cmocka teardown. */
int wire_clear(void **state);

/* Drops the link, with whatever is in flight, and opens it again. */
void wire_reconnect(void);

/* Applies the orders as they are now, then lets time pass. */
void wire_pass(int milliseconds);

/* Gives the drive a new setpoint for both wheels, or every device a stop. */
void wire_drive(double rpm, int ttl_ms);
void wire_stop(bool immediate);
void wire_reset(void);

/* Of the log. `last` picks the writes that end in that word. */
void wire_forget(void);
size_t wire_reads(size_t device, uint32_t address);
size_t wire_writes(size_t device);
size_t wire_writes_of(size_t device, int last);
const struct sent *wire_write(size_t device, size_t index);
