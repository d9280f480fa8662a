// Hold-to-drive, judged by what the simulated base was told.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import type { Browser, Page } from "playwright-core";

import { DESK, launch, onPage, PHONE, pressButton, sees } from "./browser";
import { Stack } from "./stack";
import { now, until } from "./waiting";

let browser: Browser;
before(async () => (browser = await launch()));
after(() => browser.close());

const note = (page: Page) => page.locator(".note");
const status = (page: Page) => page.locator(".bar.vehicle .pill");
const drives = (stack: Stack) => stack.commands.filter(({ topic, body }) => topic.endsWith("/drive") && body["source"] !== "program");

function scenario(name: string, size: object, play: (page: Page, stack: Stack) => Promise<void>): void {
  test(name, () => Stack.around({}, (stack) => onPage(browser, `${stack.relay.url}#/agv1`, size, async (page) => {
    await sees(status(page), /Idle|Stopped/);
    await play(page, stack);
  })));
}

async function driveOff(page: Page, stack: Stack): Promise<void> {
  await sees(status(page), /Idle|Stopped/);
  await page.locator(".pad").focus();
  await sees(note(page), /^(?!.*Let go)/);
  await page.keyboard.down("w");
  await stack.base().waitWheels(1, 1);
}

/** W is still down, and repeats. Nothing may move, and the page may not send even a neutral. */
async function checkHeldKeyIsDead(page: Page, stack: Stack): Promise<void> {
  await stack.base().waitWheels(0, 0);
  await sees(status(page), /Idle|Stopped/);
  const [since, sent] = [now(), drives(stack).length];
  await page.locator(".pad").focus();
  await page.keyboard.down("w");
  await stack.base().checkNoMove(since);
  assert.equal(drives(stack).length, sent);
  await sees(note(page), /Let go/);
  await page.keyboard.up("w");
}

scenario("whatever ends a drive, a key that is still held does not resume it", DESK, async (page, stack) => {
  const setHidden = (value: boolean) => page.evaluate((hidden) => {
    // Headless Chromium never hides a tab.
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, value);
  const interruptions = {
    blur: () => page.keyboard.press("Tab"),
    async hidden() {
      await setHidden(true);
      await stack.base().waitWheels(0, 0);
      await setHidden(false);
    },
    async stop() {
      stack.send("agv1", "stop");
      await sees(note(page), /Refused \(needs_neutral\): \w+/);
    },
    async estopAndReset() {
      stack.send("agv1", "estop");
      await sees(note(page), /Refused \(e_stopped\)/);
      await sees(page.locator(".figures"), /Speed\s+0.00/);
      stack.send("agv1", "reset");
    },
    async radioShadow() {
      stack.relay.stall();
      await stack.base().waitWheels(0, 0);
      await sees(status(page), /Stale [2-9] s/);
      const since = now();
      stack.relay.mend();
      await stack.base().checkNoMove(since);
      // After a shorter shadow the setpoints that waited would be fresh enough, so a zero follows them.
      assert.equal(drives(stack).at(-1)?.body["linear"], 0);
    },
  };
  for (const [name, interrupt] of Object.entries(interruptions)) {
    await driveOff(page, stack);
    await interrupt();
    await checkHeldKeyIsDead(page, stack).catch((error) => assert.fail(`after ${name}: ${error}`));
  }
});

scenario("nothing is replayed after a lost connection", DESK, async (page, stack) => {
  await driveOff(page, stack);
  stack.relay.stall();
  await pressButton(page, "Reset");
  await pressButton(page, "E-stop");
  stack.relay.cut();
  await sees(page.locator(".top"), /Connection lost/);
  await stack.base().waitWheels(0, 0);
  await pressButton(page, "E-stop");
  await sees(page.locator(".report"), /1 NOT confirmed[^]*no connection/);
  const sent = stack.commands.length;
  stack.relay.mend();
  await checkHeldKeyIsDead(page, stack);
  assert.deepEqual(stack.commands.slice(sent).filter(({ topic }) => !topic.endsWith("/incidents")), []);
  await driveOff(page, stack);
});

scenario("by keyboard alone: take over from a program, steer, e-stop and reset", DESK, async (page, stack) => {
  async function tabTo(name: string, key = "Tab") {
    const focused = () => page.evaluate(() => document.activeElement?.ariaLabel ?? document.activeElement?.textContent);
    await until(async () => (await focused()) === name || page.keyboard.press(key), `the focus to reach ${name}`);
  }
  const base = stack.base();
  stack.send("agv1", "drive", { linear: 0 });
  stack.send("agv1", "drive", { linear: -0.2 });
  await tabTo("Fleet", "Shift+Tab");
  await page.keyboard.press("Enter");
  await sees(page.locator(".fleet"), /Moving.*program/s);
  await tabTo("agv1");
  await page.keyboard.press("Enter");
  await sees(note(page), /Select the pad/);
  await page.keyboard.press("ArrowUp");
  await tabTo("Drive pad");
  assert.deepEqual(drives(stack), []);
  await sees(note(page), /Hold to drive/);
  await page.keyboard.down("ArrowLeft");
  await base.waitWheels(-1, 1);
  await sees(page.locator(".figures"), /Driver\s+You/);
  await page.keyboard.up("ArrowLeft");
  await base.waitWheels(0, 0);
  assert.equal(drives(stack).at(-1)?.body["angular"], 0);
  for (const { body } of drives(stack)) {
    assert.match(`${body["source"]} ${body["ttl_ms"]} ${body["tick"]} ${body["ts"]}`, /^operator:[0-9a-f]{6} 400 \d+ undefined$/);
  }
  await page.keyboard.down("ArrowDown");
  await base.waitWheels(-1, -1);
  await page.keyboard.press("Escape");
  await sees(page.locator(".report"), /1 of 1 confirmed/);
  assert.equal((await base.ask("state")).status, "E_STOPPED");
  await tabTo("Reset", "Shift+Tab");
  await page.keyboard.press("Enter");
  await until(async () => (await base.ask("state")).status !== "E_STOPPED", "the reset");
});

scenario("on a phone: a finger or a gamepad drives, and a second finger stops", PHONE, async (page, stack) => {
  const base = stack.base();
  const session = await page.context().newCDPSession(page);
  const touch = (type: "touchStart" | "touchMove" | "touchEnd", ...touchPoints: { x: number; y: number }[]) =>
    session.send("Input.dispatchTouchEvent", { type, touchPoints: touchPoints.map((point, id) => ({ ...point, id })) });
  const centre = (selector: string) => page.locator(selector).evaluate((element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return { x: x + width / 2, y: y + height / 2 };
  });
  const knob = await centre(".knob");
  const ahead = { ...knob, y: knob.y - 60 };
  async function push() {
    await touch("touchStart", knob);
    await touch("touchMove", ahead);
    await base.waitWheels(1, 1);
  }
  await push();
  await touch("touchEnd");
  await base.waitWheels(0, 0);
  await push();
  await touch("touchStart", ahead, await centre(".bar.vehicle .stop"));
  await base.waitWheels(0, 0);
  await base.checkNoMove();
  await touch("touchEnd");

  // No gamepad can be plugged into headless Chromium, so this stands in for the browser's report.
  const gamepad = (bumper: boolean, y: number) => page.evaluate(([pressed, tilt]) => {
    const pad = { index: 0, mapping: "standard", axes: [0, tilt], buttons: Array.from({ length: 6 }, () => ({ pressed })) };
    Object.defineProperty(navigator, "getGamepads", { value: () => [pad], configurable: true });
  }, [bumper, y]);
  await page.locator(".pad").focus();
  await gamepad(true, 1);
  await base.checkNoMove();
  await gamepad(true, 0);
  await base.checkNoMove();
  await gamepad(true, 1);
  await base.waitWheels(-1, -1);
  await gamepad(false, 1);
  await base.waitWheels(0, 0);

  await page.evaluate(() => window.scrollTo(0, 1e6));
  assert(await page.evaluate(() => scrollY > 500 && document.documentElement.scrollWidth === 360));
  const estop = await centre(".bar.vehicle .estop");
  await page.touchscreen.tap(estop.x, estop.y);
  await until(async () => (await base.ask("state")).status === "E_STOPPED", "the e-stop");
});
