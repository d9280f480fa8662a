/*
 * How each device has taken the latest stop, by what it acknowledged and by its samples. This is
 * what `state.stop` shows, and what a shutdown waits for. It is used under the monitor's lock.
 */
#pragma once

#include "gatewayd/monitor/monitor.h"

/* Starts zeroed. */
struct stop_report {
    uint64_t version; /* steps with any change */
    uint32_t number;  /* 0 before the first stop, and once motion has been accepted since */
    uint8_t devices[DEVICES_MAX]; /* enum stop_status */
};

/* After each event of the supervisor. With `new_orders`, every device is looked at again. */
void stop_report_update(struct stop_report *report, const struct monitor *monitor,
                        const struct orders *orders, bool new_orders);

/* After news of one device. */
void stop_report_update_device(struct stop_report *report, const struct monitor *monitor,
                               const struct orders *orders, const struct device *device);

/* Of the newest stop that was ordered for the device, even if it was not one for all. */
enum stop_status stop_status_of(const struct monitor *monitor, const struct orders *orders,
                                const struct device *device);

/* Whether its stop is unconfirmed, unless it is offline and was not moving as far as we know. */
bool stop_is_awaited(const struct monitor *monitor, const struct supervisor *supervisor,
                     const struct device *device);

/* Whether it is awaited, and its harshest stop has yet to reach it. */
bool stop_escalation_is_awaited(const struct monitor *monitor, const struct supervisor *supervisor,
                                const struct device *device);

/* A device other than the drive that has not confirmed its stop, and answers or may run on; or
 * NULL. */
const struct device *stop_find_unconfirmed_other(const struct monitor *monitor,
                                                 const struct orders *orders);
