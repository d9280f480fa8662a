// The page rightly ends a drive when data or an answer is a second late, and on a busy machine it may be.
// So its time runs slowly in tests, except where a scenario is about time running out.
import type { Page } from "playwright-core";

export const SLOWNESS = 100;

declare global {
  function setSlowness(slowness: number): void;
  function skipTime(ms: number): void;
}

/** Runs in the page, before its script. Timers that paint, repeat and reconnect keep their pace. */
function install(initial: number): void {
  const SHORTEST_TIME_OUT_MS = 1500;
  const real = performance.now.bind(performance);
  let [slowness, realOrigin, origin] = [initial, real(), real()];
  performance.now = () => origin + (real() - realOrigin) / slowness;
  // MQTT.js times its pings in a worker, by the sum of the two.
  const { timeOrigin } = performance;
  Object.defineProperty(performance, "timeOrigin", { get: () => timeOrigin + real() - performance.now() });
  window.setSlowness = (next) => {
    [origin, realOrigin, slowness] = [performance.now(), real(), next];
  };
  window.skipTime = (ms) => {
    origin += ms;
  };

  const schedule = window.setTimeout.bind(window);
  Object.assign(window, {
    setTimeout: (act: () => void, ms = 0) => schedule(act, ms >= SHORTEST_TIME_OUT_MS ? ms * slowness : ms),
  });
  // The gateway counts a `ttl_ms` in real time.
  const { stringify } = JSON;
  Object.assign(JSON, {
    stringify: (value?: { ttl_ms?: number }, ...more: []) =>
      stringify(value?.ttl_ms ? { ...value, ttl_ms: value.ttl_ms * slowness } : value, ...more),
  });
}

export async function slowFromTheStart(page: Page): Promise<void> {
  await page.addInitScript(install, SLOWNESS);
}

/** Whatever `play` waits for must also come about if the machine stalls meanwhile. */
export async function inRealTime(page: Page, play: () => Promise<unknown>): Promise<void> {
  await page.evaluate(() => setSlowness(1));
  await play();
  await page.evaluate((slowness) => setSlowness(slowness), SLOWNESS);
}

export const skip = (page: Page, ms: number) => page.evaluate((time) => skipTime(time), ms);
