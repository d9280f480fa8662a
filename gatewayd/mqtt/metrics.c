#include "gatewayd/mqtt/metrics.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/commands/message_format.h"
#include "platform/memory.h"

void metrics_init(struct metrics *metrics, const struct config *config, nanos now)
{
    *metrics = (struct metrics){config, now, now,
                                memory_new(config->device_count, sizeof(struct device_counters)),
                                memory_new(config->device_count, sizeof(struct device_counters))};
}

void metrics_free(struct metrics *metrics)
{
    free(metrics->after);
    free(metrics->before);
}

static json_t *thousandths(double number)
{
    return message_number(round(number * 1000) / 1000);
}

static struct device_counters sum(const struct device_counters *devices, size_t count)
{
    struct device_counters total = {0};
    for (size_t i = 0; i < count; i++) {
        total.requests += devices[i].requests;
        total.errors += devices[i].errors;
        total.timeouts += devices[i].timeouts;
        total.overruns += devices[i].overruns;
        total.replies += devices[i].replies;
        total.latency_total += devices[i].latency_total;
        total.latency_max = later(total.latency_max, devices[i].latency_max);
    }
    return total;
}

static json_t *traffic(struct device_counters before, struct device_counters after, double seconds)
{
    uint64_t replies = after.replies - before.replies;
    double mean =
        replies ? (double)(after.latency_total - before.latency_total) / (double)replies : NAN;
    double max = replies ? (double)after.latency_max : NAN;
    return json_pack("{s:I s:I s:I s:I s:o s:{s:o s:o}}", "requests", (json_int_t)after.requests,
                     "errors", (json_int_t)after.errors, "timeouts", (json_int_t)after.timeouts,
                     "overruns", (json_int_t)after.overruns, "request_hz",
                     thousandths((double)(after.requests - before.requests) / seconds),
                     "latency_ms", "mean", thousandths(mean / MILLISECOND), "max",
                     thousandths(max / MILLISECOND));
}

static json_t *error_count(int count)
{
    return count == ERROR_COUNT_UNKNOWN ? json_null() : json_integer(count);
}

static json_t *measure_can(const struct can_status *can)
{
    return json_pack("{s:s? s:o s:o s:I s:I s:I s:I s:I s:I}", "state",
                     controller_state_name(can->controller.state), "tx_errors",
                     error_count(can->controller.tx_errors), "rx_errors",
                     error_count(can->controller.rx_errors), "frames_received",
                     (json_int_t)can->frames_received, "frames_sent", (json_int_t)can->frames_sent,
                     "error_frames", (json_int_t)can->error_frames, "bus_offs",
                     (json_int_t)can->bus_offs, "queue_full", (json_int_t)can->queue_full,
                     "overflows", (json_int_t)can->overflows);
}

static json_t *measure_bus(struct metrics *metrics, struct vehicle *vehicle, size_t index,
                           double seconds)
{
    const struct bus_settings *bus = &metrics->config->buses[index];
    size_t first = bus->devices[0].index;
    struct bus_counters counters;
    vehicle_take_counters(vehicle, index, &counters, metrics->after + first);
    json_t *json = json_pack("{s:b s:I s:I s:I}", "up", counters.up, "connects",
                             (json_int_t)counters.connects, "drops", (json_int_t)counters.drops,
                             "bad_frames", (json_int_t)counters.bad_frames);
    json_object_update_new(json, traffic(sum(metrics->before + first, bus->device_count),
                                         sum(metrics->after + first, bus->device_count), seconds));
    if (bus->transport->protocol->has_can_status)
        json_object_set_new(json, "can", measure_can(&counters.can));
    return json;
}

static json_t *measure_device(const struct metrics *metrics, struct vehicle *vehicle,
                              const struct device *device, double seconds)
{
    struct device_counters before = metrics->before[device->index];
    struct device_counters after = metrics->after[device->index];
    json_t *json = json_pack("{s:b s:I s:o}", "online", vehicle_is_online(vehicle, device), "polls",
                             (json_int_t)after.polls, "poll_hz",
                             thousandths((double)(after.polls - before.polls) / seconds));
    json_object_update_new(json, traffic(before, after, seconds));
    return json;
}

json_t *metrics_measure(struct metrics *metrics, struct vehicle *vehicle,
                        const struct mqtt_counters *mqtt, nanos now)
{
    const struct config *config = metrics->config;
    double seconds = (double)later(1, now - metrics->measured_at) / SECOND;
    json_t *buses = json_object();
    json_t *devices = json_object();
    for (size_t i = 0; i < config->bus_count; i++)
        json_object_set_new(buses, config->buses[i].name,
                            measure_bus(metrics, vehicle, i, seconds));
    for (size_t i = 0; i < config->device_count; i++)
        json_object_set_new(devices, config->devices[i].name,
                            measure_device(metrics, vehicle, &config->devices[i], seconds));
    memcpy(metrics->before, metrics->after, config->device_count * sizeof(struct device_counters));
    metrics->measured_at = now;

    json_t *broker = json_pack(
        "{s:I s:I s:I s:I s:I}", "connects", (json_int_t)mqtt->connects, "commands",
        (json_int_t)mqtt->commands, "refused", (json_int_t)mqtt->refused, "dropped_replies",
        (json_int_t)mqtt->dropped_replies, "dropped_events", (json_int_t)mqtt->dropped_events);
    return json_pack("{s:I s:I s:o s:I s:o s:o}", "ts", (json_int_t)clock_unix_ms(), "uptime_ms",
                     (json_int_t)((now - metrics->started_at) / MILLISECOND), "mqtt", broker,
                     "dropped_log_lines", (json_int_t)log_dropped(), "buses", buses, "devices",
                     devices);
}
