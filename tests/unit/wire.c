#include "tests/unit/wire.h"

#include <string.h>

#include "adapters/modbus/tcp.h"
#include "gatewayd/motion/differential.h"
#include "tests/unit/unit.h"

#define IN_FLIGHT_MAX 8

struct wire wire;

static struct flight {
    struct transfer transfer;
    enum outcome outcome;
    nanos ends_at;
} flights[IN_FLIGHT_MAX];
static size_t flight_count;

static void on_device_changed(void *context, const struct device_update *news)
{
    (void)context;
    struct fake *fake = &wire.fakes[news->image->device->index];
    fake->online = news->image->online;
    fake->progress = news->progress;
}

static void on_job_ended(void *context, struct job *job)
{
    (void)context;
    wire.ended_job = job;
}

void wire_add(struct device device)
{
    device.index = wire.settings.device_count++;
    /* As the configuration would for the status of a drive. */
    if (profile_can_drive(device.profile))
        device.blocks[0].safety = true;
    wire.devices[device.index] = device;
}

void wire_open(void)
{
    wire.now = 1000 * SECOND;
    wire.latency_ms = wire.latency_ms ? wire.latency_ms : 5;
    wire.for_drive.release = wire.for_others.release = !wire.for_drive.immediate;
    wire.settings.name = "wire";
    wire.settings.transport = &modbus_tcp_transport;
    wire.settings.devices = wire.devices;
    struct bus_listener listener = {.device_changed = on_device_changed, .job_ended = on_job_ended};
    dispatcher_init(&wire.dispatcher, &wire.settings,
                    profile_can_drive(wire.devices[0].profile) ? wire.devices : NULL, &listener,
                    wire.now);
    dispatcher_update(&wire.dispatcher, &wire.for_drive, &wire.for_others, wire.now);
    dispatcher_link_opened(&wire.dispatcher, wire.now);
}

int wire_clear(void **state)
{
    (void)state;
    if (wire.dispatcher.settings)
        dispatcher_free(&wire.dispatcher);
    for (size_t i = 0; i < wire.settings.device_count; i++)
        device_free(&wire.devices[i]);
    memset(&wire, 0, sizeof wire);
    flight_count = 0;
    return 0;
}

static uint16_t word_at(const struct transfer *transfer, size_t index)
{
    return (uint16_t)(transfer->data[2 * index] << 8 | transfer->data[2 * index + 1]);
}

static bool use_up(unsigned *count)
{
    bool left = *count > 0;
    *count -= left;
    return left;
}

static enum outcome serve(struct fake *fake, struct transfer *transfer)
{
    if (fake->mute || (transfer->writing && use_up(&fake->writes_to_lose)))
        return OUTCOME_TIMEOUT;
    if (transfer->writing && use_up(&fake->writes_to_refuse)) {
        transfer->refusal = "told to";
        return OUTCOME_REFUSED;
    }
    uint16_t *registers = &fake->registers[transfer->span.address];
    for (size_t i = 0; i < transfer->span.count; i++) {
        if (transfer->writing)
            registers[i] = word_at(transfer, i);
        transfer->data[2 * i] = (uint8_t)(registers[i] >> 8);
        transfer->data[2 * i + 1] = (uint8_t)registers[i];
    }
    return OUTCOME_DONE;
}

static void launch(struct transfer *transfer)
{
    assert_true(wire.logged < WIRE_LOG_MAX && span_end(transfer->span) <= WIRE_REGISTERS);
    wire.log[wire.logged++] = (struct sent){
        .at = wire.now,
        .device = transfer->device->index,
        .writing = transfer->writing,
        .address = transfer->span.address,
        .first = (int16_t)word_at(transfer, 0),
        .last = (int16_t)word_at(transfer, transfer->span.count - 1),
    };
    enum outcome outcome = serve(&wire.fakes[transfer->device->index], transfer);
    int takes = outcome == OUTCOME_TIMEOUT ? WIRE_TIMEOUT_MS : wire.latency_ms;
    flights[flight_count++] = (struct flight){*transfer, outcome, wire.now + takes * MILLISECOND};
}

static void land(size_t index, enum outcome outcome)
{
    struct transfer transfer = flights[index].transfer;
    memmove(&flights[index], &flights[index + 1], (--flight_count - index) * sizeof *flights);
    dispatcher_finish(&wire.dispatcher, &transfer, outcome, wire.now);
}

void wire_reconnect(void)
{
    dispatcher_link_closed(&wire.dispatcher, "told to", false, wire.now);
    while (flight_count > 0)
        land(0, OUTCOME_LINK_LOST);
    dispatcher_update(&wire.dispatcher, &wire.for_drive, &wire.for_others, wire.now);
    dispatcher_link_opened(&wire.dispatcher, wire.now);
}

/* Does one thing, or returns when there may be something to do. */
static nanos work(void)
{
    for (size_t i = 0; i < flight_count; i++) {
        if (flights[i].ends_at <= wire.now) {
            land(i, flights[i].outcome);
            return wire.now;
        }
    }
    dispatcher_update(&wire.dispatcher, &wire.for_drive, &wire.for_others, wire.now);
    int least = flight_count == 0                                     ? URGENCY_NONE
                : wire.stops_overtake && flight_count < IN_FLIGHT_MAX ? URGENCY_STOP
                                                                      : ACCEPTS_NOTHING;
    struct transfer transfer;
    nanos next;
    if (dispatcher_choose(&wire.dispatcher, least, wire.now, &transfer, &next)) {
        launch(&transfer);
        return wire.now;
    }
    if (next <= wire.now)
        fail_msg("nothing to do and no time to wait: a bus thread would spin");
    for (size_t i = 0; i < flight_count; i++)
        next = earlier(next, flights[i].ends_at);
    return next;
}

void wire_pass(int milliseconds)
{
    nanos end = wire.now + milliseconds * MILLISECOND;
    for (nanos next = work(); next <= end; next = work())
        wire.now = next;
    wire.now = end;
}

void wire_drive(double rpm, int ttl_ms)
{
    static const struct chassis plain = {&differential_kinematics,
                                         {.wheel_base = 0.4, .wheel_radius = 0.05}};
    if (!wire.for_drive.chassis)
        wire.for_drive.chassis = &plain;
    wire.for_drive.serial++;
    wire.for_drive.setpoint = (struct axes){{rpm, rpm}};
    wire.for_drive.expires = wire.now + ttl_ms * MILLISECOND;
}

static void order_stop(struct order *order, bool immediate)
{
    order->epoch++;
    order->permit++;
    order->setpoint = (struct axes){0};
    order->immediate |= immediate;
    order->latched = order->defer_setup = order->immediate;
    order->release = !order->immediate;
}

void wire_stop(bool immediate)
{
    order_stop(&wire.for_drive, immediate);
    order_stop(&wire.for_others, immediate);
}

void wire_reset(void)
{
    wire.for_drive.reset++;
    wire.for_others.reset++;
    wire.for_drive.release = wire.for_others.release = true;
}

void wire_forget(void)
{
    wire.logged = 0;
}

size_t wire_reads(size_t device, uint32_t address)
{
    size_t count = 0;
    for (const struct sent *sent = wire.log; sent < wire.log + wire.logged; sent++)
        count += sent->device == device && !sent->writing && sent->address == address;
    return count;
}

size_t wire_writes(size_t device)
{
    size_t count = 0;
    for (const struct sent *sent = wire.log; sent < wire.log + wire.logged; sent++)
        count += sent->device == device && sent->writing;
    return count;
}

size_t wire_writes_of(size_t device, int last)
{
    size_t count = 0;
    for (const struct sent *sent = wire.log; sent < wire.log + wire.logged; sent++)
        count += sent->device == device && sent->writing && sent->last == last;
    return count;
}

const struct sent *wire_write(size_t device, size_t index)
{
    for (const struct sent *sent = wire.log; sent < wire.log + wire.logged; sent++)
        if (sent->device == device && sent->writing && index-- == 0)
            return sent;
    fail_msg("device %zu got too few writes", device);
    return wire.log;
}
