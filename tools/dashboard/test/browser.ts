// Headless Chromium, and a page on a running stack.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";

import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";

import { TIMEOUT_MS, until } from "./waiting";

export const DESK = { viewport: { width: 1360, height: 900 } };
export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

export function launch(): Promise<Browser> {
  const path = execFileSync("sh", ["-c", 'command -v "${CHROMIUM:-chromium}"'], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath: path, args: ["--disable-gpu", "--disable-quic"] });
}

/** Fails if the page throws, breaks its security policy, or fetches anything. */
export async function onPage<T>(
  browser: Browser,
  url: string,
  screen: BrowserContextOptions,
  use: (page: Page) => Promise<T>,
  prepare?: (page: Page) => Promise<void>,
): Promise<T> {
  const page = await browser.newPage(screen);
  const faults: string[] = [];
  page.setDefaultTimeout(TIMEOUT_MS);
  page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
  page.on("console", (line) => line.text().includes("Content Security Policy") && faults.push(line.text()));
  page.on("request", (request) => request.isNavigationRequest() || request.url().startsWith("blob:") || faults.push(request.url()));
  try {
    await prepare?.(page);
    await page.goto(url);
    const result = await use(page);
    assert.deepEqual(faults, []);
    return result;
  } catch (error) {
    console.error(faults, await page.locator(".result:visible").allInnerTexts(), (await page.innerText("body")).slice(0, 1500));
    throw error;
  } finally {
    await page.close();
  }
}

export async function sees(where: Locator, text: RegExp): Promise<void> {
  let seen = "";
  await until(async () => text.test((seen = (await where.allInnerTexts()).join("\n"))), () => `${text}, but saw: ${seen}`);
}

/** Live values can move the target between the press and the release, which then make no click. */
export async function click(target: Locator): Promise<void> {
  const heard = await target.evaluateHandle((element) => {
    const flag = { click: false };
    element.addEventListener("click", () => (flag.click = true), { once: true });
    return flag;
  });
  await until(async () => {
    await target.click();
    return heard.evaluate((flag) => flag.click);
  }, `a click on ${target}`);
}

export const pressButton = (where: Page | Locator, name: string) => click(where.getByRole("button", { name, exact: true }));
