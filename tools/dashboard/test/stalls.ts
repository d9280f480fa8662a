// Tells a page that rightly gave way to a stall of the machine from one that stopped without cause.
// Stalls are measured at the page's socket, by each state's `ts`, with none of the page's own code.
import type { Page } from "playwright-core";

/** The page's tightest rules need states this old, or half of a round trip this long. */
const STALL_MS = 500;
/** A refusal is still on its way when the stall ends. */
const AFTERMATH_MS = 1500;
const BLAMES_TIMING = /no live data|did not answer|Refused \((stale|needs_neutral)\)/;

/** In Unix milliseconds. */
export interface Span {
  from: number;
  to: number;
}

export interface Evidence {
  stalls: Span[];
  /** What a locked pad or a command's result says, and since when. */
  notices: { text: string; at: number }[];
}

declare global {
  function stallEvidence(): Evidence;
}

/** Runs in the page, before its script. */
function witness(stallMs: number): void {
  const stalls: Span[] = [];
  let newest = Infinity;
  window.WebSocket = class extends WebSocket {
    constructor(url: string | URL, protocols?: string | string[]) {
      super(url, protocols);
      this.addEventListener("message", ({ data }) => {
        for (const [, ts] of new TextDecoder().decode(data).matchAll(/"ts":\s*(\d+),\s*"tick"/g)) {
          if (Date.now() - newest > stallMs) stalls.push({ from: newest, to: Date.now() });
          newest = Number(ts);
        }
      });
    }
  };

  const changed = new WeakMap<Node, number>();
  new MutationObserver((changes) => changes.forEach(({ target }) => changed.set(target, Date.now())))
    .observe(document, { subtree: true, childList: true, attributeFilter: ["data-phase"] });
  window.stallEvidence = () => ({
    stalls,
    notices: [...document.querySelectorAll('.pad[data-phase="locked"], .result')].map((element) => ({
      text: (element.matches(".pad") ? document.querySelector(".note") : element)?.textContent ?? "",
      at: changed.get(element) ?? 0,
    })),
  });
}

export async function watchForStalls(page: Page): Promise<void> {
  await page.addInitScript(witness, STALL_MS);
}

export async function gatherEvidence(page: Page): Promise<Evidence> {
  // While data is stale the note says only that, and not what locked the pad.
  await page.getByText("No live data, so no driving").waitFor({ state: "detached" }).catch(() => {});
  return page.evaluate(() => stallEvidence());
}

/** A notice that blames timing, and came with a real stall. Outages that the test `staged` excuse nothing. */
export function excuse({ stalls, notices }: Evidence, staged: Span[]): string | undefined {
  const real = stalls.filter((stall) => !staged.some(({ from, to }) => from <= stall.to && stall.from <= to));
  for (const { text, at } of notices.filter((notice) => BLAMES_TIMING.test(notice.text))) {
    const stall = real.find(({ from, to }) => from <= at && at <= to + AFTERMATH_MS);
    if (stall) return `"${text}" after a stall of ${stall.to - stall.from} ms`;
  }
  return undefined;
}
