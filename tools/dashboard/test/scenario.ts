// A test of the page on a stack of its own. Importing this starts a browser for the file's tests.
import { after, before, test } from "node:test";

import type { Browser, BrowserContextOptions, Page } from "playwright-core";

import { DESK, launch, onPage } from "./browser";
import { Stack, type StackOptions } from "./stack";
import { excuse, gatherEvidence, watchForStalls } from "./stalls";
import { GaveUp } from "./waiting";

const MOST_PLAYS = 4;

export interface Setting extends StackOptions {
  screen?: BrowserContextOptions;
  /** Whose view the page opens with, in place of the fleet's. */
  vehicle?: string;
}

export type Play = (page: Page, stack: Stack) => Promise<void>;

let browser: Browser;
before(async () => (browser = await launch()));
after(() => browser.close());

/** Starts afresh only if a wait was in vain because the page gave way to a measured stall. */
export function scenario(name: string, { screen = DESK, vehicle = "", ...options }: Setting, play: Play): void {
  test(name, async (context) => {
    for (let plays = 1; ; plays++) {
      const excused = await Stack.around(options, (stack) => onPage(browser, `${stack.relay.url}#/${vehicle}`, screen, async (page) => {
        try {
          await play(page, stack);
          return undefined;
        } catch (error) {
          const why = error instanceof GaveUp && plays < MOST_PLAYS && excuse(await gatherEvidence(page), stack.relay.outages);
          if (!why) throw error;
          return why;
        }
      }, watchForStalls));
      if (!excused) return;
      context.diagnostic(`played again: ${excused}`);
    }
  });
}
