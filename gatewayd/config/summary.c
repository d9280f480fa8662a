#include "gatewayd/config/summary.h"

#include "platform/text.h"

static long milliseconds(nanos time)
{
    return (long)(time / MILLISECOND);
}

static void print_block(const struct block *block, FILE *out)
{
    fprintf(out, "    read %s %u-%u ", table_name(block->span.table), block->span.address,
            span_end(block->span) - 1);
    if (block->period == POLL_NEVER)
        fputs("on request", out);
    else if (block->period == POLL_ONCE)
        fputs("once", out);
    else
        fprintf(out, "every %ld ms, stale after %ld ms", milliseconds(block->period),
                milliseconds(block->stale_after));
    fputs(block->safety ? " (safety)\n" : "\n", out);
}

static void print_device(const struct config *config, const struct device *device, FILE *out)
{
    fprintf(out, "  device %s: profile %s, unit %d, %zu points%s%s%s\n", device->name,
            device->profile_name, device->unit, device->profile->point_count,
            device == config->drive ? ", drive" : "", device == config->battery ? ", battery" : "",
            device->required ? ", required" : "");
    for (size_t i = 0; i < device->block_count; i++)
        print_block(&device->blocks[i], out);
    if (!profile_can_stop(device->profile))
        fputs("    it has no stop command: the gateway cannot stop it\n", out);
}

static void print_bus(const struct config *config, const struct bus_settings *bus, FILE *out)
{
    fprintf(out, "bus %s: %s at %s, time-out %ld ms\n", bus->name, bus->driver->type,
            bus->link.endpoint, milliseconds(bus->link.timeout));
    nanos delay = bus->driver->stop_delay(&bus->link);
    if (delay > 0)
        fprintf(out, "  a stop waits up to %ld ms for a reply that is due\n", milliseconds(delay));
    else
        fputs("  a stop is sent at once, even while a reply is due\n", out);
    for (size_t i = 0; i < bus->device_count; i++)
        print_device(config, &bus->devices[i], out);
}

static void print_rule(const struct config *config, int index, FILE *out)
{
    const struct rule *rule = &config->rules[index];
    const struct rule_policy *policy = &config->policy.rules[index];
    char condition[160];
    char line[320];
    condition_format(&rule->condition, condition, sizeof condition);
    text_escape(line, sizeof line, condition);
    fprintf(out, "rule %s (%d): when %s.%s for %ld ms: %s%s\n", rule->name,
            cause_code(CAUSE_FIRST_RULE + index), rule->device->name, line,
            milliseconds(policy->delay), reaction_names[policy->response.reaction],
            policy->response.latching == LATCH_ALWAYS ? ", until a reset" : "");
}

static void print_drive(const struct config *config, FILE *out)
{
    const struct policy *policy = &config->policy;
    if (!config->drive) {
        fputs("no drive: drive commands are refused\n", out);
        return;
    }
    fprintf(out, "speed limits: %.3g m/s, %.3g rad/s, %g rpm at a wheel\n", policy->limit.linear,
            policy->limit.angular, policy->max_wheel_rpm);
    fprintf(out,
            "watchdog: at %.3g m/s the vehicle can travel %.2f m in the %ld ms before the watchdog "
            "acts, plus its braking distance\n",
            policy->limit.linear, policy->limit.linear * (double)policy->watchdog / SECOND,
            milliseconds(policy->watchdog));
}

void summary_print(const struct config *config, FILE *out)
{
    fprintf(out, "vehicle %s: topics under %s on %s port %d\n", config->vehicle_id,
            config->mqtt.root, config->mqtt.host, config->mqtt.port);
    for (size_t i = 0; i < config->bus_count; i++)
        print_bus(config, &config->buses[i], out);
    for (int i = 0; i < config->policy.rule_count; i++)
        print_rule(config, i, out);
    print_drive(config, out);
    fputs("the configuration is valid\n", out);
}
