import { setTimeout as sleep } from "node:timers/promises";

/** Only a failing test waits this long. */
export const TIMEOUT_MS = 20_000;

/** The clock that the simulator's log uses, in seconds. */
export const now = () => Number(process.hrtime.bigint()) / 1e9;

/** Returns the first true result. */
export async function until<T>(probe: () => T | Promise<T>, what: string | (() => string)): Promise<NonNullable<T>> {
  const deadline = Date.now() + TIMEOUT_MS;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${typeof what === "string" ? what : what()}`);
    await sleep(30);
  }
}
