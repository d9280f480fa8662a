// The browser's side of tests/bench/fleet.py: one JSON request a line, and one JSON answer.
import { createInterface } from "node:readline";

import type { Page } from "playwright-core";

import { DESK, launch, onPage, sees } from "./browser";

const TIMER_MS = 50;

/** How late a timer runs is how long a key or a press would have waited. */
async function watch(page: Page, seconds: number) {
  const session = await page.context().newCDPSession(page);
  await session.send("Performance.enable");
  const busy = async () => (await session.send("Performance.getMetrics")).metrics.find(({ name }) => name === "TaskDuration")?.value ?? NaN;
  const before = await busy();
  const seen = await page.evaluate(async ({ duration, period }) => {
    const delays: number[] = [];
    let stale = 0;
    for (const end = performance.now() + duration; performance.now() < end; ) {
      const due = performance.now() + period;
      await new Promise((resolve) => setTimeout(resolve, period));
      delays.push(performance.now() - due);
      stale = Math.max(stale, document.querySelectorAll("tr.stale").length);
    }
    return { delays, stale };
  }, { duration: seconds * 1000, period: TIMER_MS });
  return { ...seen, busy: ((await busy()) - before) / seconds };
}

/** Answers with the Unix time at which the browser received the press. */
async function press(page: Page, name: string) {
  await page.evaluate(() => addEventListener("pointerdown", ({ timeStamp }) => {
    document.body.dataset["pressed"] = String(Date.now() - (performance.now() - timeStamp));
  }, { capture: true, once: true }));
  await page.getByRole("button", { name, exact: true }).click();
  return Number(await page.getAttribute("body", "data-pressed")) / 1000;
}

async function main(url: string): Promise<void> {
  const browser = await launch();
  await onPage(browser, url, DESK, async (page) => {
    for await (const line of createInterface(process.stdin)) {
      const request = JSON.parse(line);
      if (request.see) await sees(page.locator(request.where), new RegExp(request.see));
      const answer = request.watch ? await watch(page, request.watch) : request.press ? await press(page, request.press) : true;
      console.log(JSON.stringify(answer));
    }
  }).finally(() => browser.close());
}

void main(process.argv[2] ?? "");
