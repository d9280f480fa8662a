// The rules of driving, staleness and confirmation, in simulated time.
import assert from "node:assert/strict";
import { test } from "node:test";

import type { Describe, Reply, State } from "../src/api";
import { Keys } from "../src/drive/controls";
import { type Demand, Hold, RELEASED } from "../src/drive/hold";
import { setpoint } from "../src/drive/setpoint";
import { Stopping } from "../src/stopping";
import { Vehicle } from "../src/vehicle";
import { excuse, type Span } from "./stalls";

const OK: Reply = { id: null, ok: true };
const REFUSED: Reply = { id: null, ok: false, error: "needs_neutral", message: "send a zero" };
const FORWARD: Demand = { held: true, forward: 1, left: 0 };
const LIMITS: Describe["limits"] = {
  max_linear: 0.9996, max_angular: 30, max_pwm: null, watchdog_ms: 5000,
  battery_low_percent: 20, battery_critical_percent: 5, state_ms: null, devices_ms: null,
};

function holding() {
  const sent: number[] = [];
  const waiting: ((reply: Reply) => void)[] = [];
  const hold = new Hold(({ forward }) => {
    sent.push(forward);
    return new Promise((resolve) => waiting.push(resolve));
  });
  return { hold, sent, answer: async (reply: Reply) => waiting.shift()?.(reply) };
}

function hear(vehicle: Vehicle, tick: number, at: number, linear: number | null = 0): Vehicle {
  const state: State = {
    seq: tick, tick, status: "E_STOPPED", errors: [], driver: null, velocity: { linear, angular: 0 },
    pose: { x: 0, y: 0, theta: 0 }, battery: { percent: 50, voltage: null },
  };
  vehicle.takeState(state, at);
  return vehicle;
}

test("a setpoint waits for its own neutral to be accepted", async () => {
  const { hold, sent, answer } = holding();
  for (const demand of [FORWARD, FORWARD, RELEASED, FORWARD]) hold.step(demand);
  await answer(OK);
  assert.deepEqual(sent, [0, 0]);
  await answer(OK);
  hold.step(RELEASED);
  assert.deepEqual(sent, [0, 0, 1, 0]);
});

test("after a refusal, not even a centred stick sends anything until it is let go", async () => {
  const { hold, sent, answer } = holding();
  hold.step(FORWARD);
  await answer(OK);
  await answer(REFUSED);
  for (const demand of [FORWARD, { ...RELEASED, held: true }, FORWARD, RELEASED]) hold.step(demand);
  assert.deepEqual(sent, [0, 1]);
  hold.step(FORWARD);
  assert.deepEqual(sent, [0, 1, 0]);
});

test("a stop between the neutral and its reply holds", async () => {
  const { hold, sent, answer } = holding();
  hold.step(FORWARD);
  hold.abandon("stop");
  await answer(OK);
  hold.step(FORWARD);
  assert.deepEqual(sent, [0]);
});

test("a control that is locked out before it drives is told why, not why the last drive ended", () => {
  for (const before of [RELEASED, { ...RELEASED, held: true }]) {
    const { hold, sent } = holding();
    hold.step(FORWARD);
    hold.abandon("stop");
    hold.step(RELEASED, "stale");
    hold.interrupt("no focus");
    hold.step(RELEASED);
    assert.deepEqual([hold.phase, hold.reason], ["idle", "stop"]);
    hold.step(before);
    hold.step(FORWARD, "stale");
    hold.step(FORWARD, "two controls");
    hold.step(FORWARD);
    assert.deepEqual([hold.phase, hold.reason, sent], ["locked", "stale", [0]]);
  }
});

test("a key that was down when the focus left is not fresh, even if the browser says so", () => {
  const keys = new Keys();
  assert.equal(keys.press("KeyA", true), false);
  assert.equal(keys.press("KeyW", false), true);
  keys.loseFocus();
  assert.equal(keys.press("KeyW", false), false);
  keys.release("KeyW");
  assert.equal(keys.press("KeyW", false), true);
});

test("setpoints stay within the vehicle's limits and the page's", () => {
  const corner = { held: true, forward: 1, left: 1 };
  assert.deepEqual(setpoint(LIMITS, corner, 1), { linear: 0.999, angular: 2, ttl_ms: 400 });
  assert.deepEqual(setpoint({ ...LIMITS, max_pwm: 60, watchdog_ms: 200 }, corner, 0.5), { left_pwm: 0, right_pwm: 30, ttl_ms: 200 });
});

test("data is stale within a second, or by the period that the vehicle announces", () => {
  const vehicle = hear(new Vehicle("a"), 5000, 0);
  assert.deepEqual([vehicle.tick(600), vehicle.tick(800)], [5600, undefined]);
  vehicle.describe = { vehicle: { drive: "base" }, limits: { ...LIMITS, state_ms: 1000 }, devices: {} };
  assert.deepEqual([vehicle.isLive(1600), vehicle.isLive(1700)], [true, false]);
});

test("states that arrive late are stale, however steadily they come; a restart is not", () => {
  const vehicle = new Vehicle("a");
  for (let count = 1; count <= 10; count++) hear(vehicle, count * 100, count * 200);
  assert.equal(vehicle.isLive(2000), false);
  assert.equal(hear(vehicle, 2100, 2200).isLive(2200), true);
  assert.equal(hear(vehicle, 7, 9000).isLive(9000), true);
});

test("a stop is confirmed only by a reply and a later state at rest", () => {
  const vehicle = hear(new Vehicle("a"), 1, 1);
  const stopping = new Stopping(vehicle, 2);
  const outcome = (now: number) => Object.values(stopping.outcome(now)).join(": ");
  assert.equal(outcome(3), "waiting: sent");
  stopping.takeReply(OK, 4);
  assert.equal(outcome(5), "waiting: stopping");
  hear(vehicle, 3000, 3000, 0.3);
  assert.equal(outcome(3000), "failed: acknowledged, but still moving");
  hear(vehicle, 3100, 3100, null);
  assert.equal(outcome(3100), "failed: acknowledged, but its speed is unknown");
  hear(vehicle, 3200, 3200);
  assert.equal(outcome(3200), "confirmed: ");
  stopping.takeReply({ ...OK, cannot_stop: ["lift"] }, 3300);
  assert.equal(outcome(3300), "failed: cannot reach lift");
});

test("a stop is excused only if it blames timing, and came with a stall that the test did not stage", () => {
  const stall = { from: 5000, to: 6000 };
  const excused = (text: string, at: number, stalls: Span[], staged: Span[] = []) =>
    excuse({ stalls, notices: [{ text, at }] }, staged) !== undefined;
  const stale = "Stopped: no live data.";
  assert(excused(stale, 5700, [stall], [{ from: 1000, to: 2000 }]));
  assert(excused("Refused (needs_neutral): send a zero", 6100, [{ from: 4500, to: 6000 }]));
  assert(!excused("Refused (needs_neutral): send a zero", 6100, [stall]));
  assert(!excused(stale, 5700, []));
  assert(!excused(stale, 4900, [stall]));
  assert(!excused(stale, 9000, [stall]));
  assert(!excused(stale, 5700, [stall], [{ from: 5050, to: 5990 }]));
  assert(!excused("Stopped: the pad lost the focus.", 5700, [stall]));
});
