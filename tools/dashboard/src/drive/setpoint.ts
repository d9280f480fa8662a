// Turns the controls into the fields of a `drive`.
import type { Describe } from "../api";
import type { Demand } from "./hold";

export const TTL_MS = 400;
/** Whatever the vehicle can do, this is the most that the page asks for. */
const MANUAL = { linear: 1.5, angular: 2 };

// Towards zero, since a speed rounded up past its limit would be refused.
const trim = (value: number) => Math.trunc(value * 1000) / 1000;

/** `share` is the speed setting, from 0 to 1. */
export function setpoint(limits: Describe["limits"], { forward, left }: Demand, share: number) {
  const ttl_ms = Math.min(TTL_MS, limits.watchdog_ms);
  if (limits.max_pwm) {
    const full = (limits.max_pwm * share) / Math.max(1, Math.abs(forward) + Math.abs(left));
    return { left_pwm: trim((forward - left) * full), right_pwm: trim((forward + left) * full), ttl_ms };
  }
  return {
    linear: trim(forward * share * Math.min(MANUAL.linear, limits.max_linear ?? 0)),
    angular: trim(left * share * Math.min(MANUAL.angular, limits.max_angular ?? 0)),
    ttl_ms,
  };
}
