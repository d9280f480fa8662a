// A test of the page on a stack of its own. Importing this starts a browser for the file's tests.
import { after, before, test } from "node:test";

import type { Browser, BrowserContextOptions, Page } from "playwright-core";

import { DESK, launch, onPage } from "./browser";
import { slowFromTheStart } from "./clock";
import { Stack, type StackOptions } from "./stack";

export interface Setting extends StackOptions {
  screen?: BrowserContextOptions;
  /** Whose view the page opens with, in place of the fleet's. */
  vehicle?: string;
}

export type Play = (page: Page, stack: Stack) => Promise<void>;

let browser: Browser;
before(async () => (browser = await launch()));
after(() => browser.close());

export function scenario(name: string, { screen = DESK, vehicle = "", ...options }: Setting, play: Play): void {
  test(name, () => Stack.around(options, (stack) =>
    onPage(browser, `${stack.relay.url}#/${vehicle}`, screen, (page) => play(page, stack), slowFromTheStart)));
}
