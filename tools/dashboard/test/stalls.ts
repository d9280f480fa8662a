// Tells a page that rightly gave way to a stall of the machine from one that stopped without cause.
// Stalls are measured at the page's socket, by each state's `ts`, with none of the page's own code.
import type { Page } from "playwright-core";

/** Each notice that blames timing, and the shortest stall that can cause it, in ms. A round trip may be held up both ways. */
const SYMPTOMS: [RegExp, number][] = [
  [/no live data/, 650],
  [/did not answer/, 700],
  [/Refused \(stale\)/, 500],
  [/Refused \(needs_neutral\)/, 1200],
];
/** A refusal is still on its way when the stall ends. */
const AFTERMATH_MS = 1500;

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
  await page.addInitScript(witness, Math.min(...SYMPTOMS.map(([, least]) => least)));
}

export async function gatherEvidence(page: Page): Promise<Evidence> {
  // While data is stale the note says only that, and not what locked the pad.
  await page.getByText("No live data, so no driving").waitFor({ state: "detached" }).catch(() => {});
  return page.evaluate(() => stallEvidence());
}

/** A notice that blames timing, and came with a stall long enough. Outages that the test `staged` excuse nothing. */
export function excuse({ stalls, notices }: Evidence, staged: Span[]): string | undefined {
  const real = stalls.filter((stall) => !staged.some(({ from, to }) => from <= stall.to && stall.from <= to));
  for (const { text, at } of notices) {
    const least = SYMPTOMS.find(([symptom]) => symptom.test(text))?.[1] ?? Infinity;
    const stall = real.find(({ from, to }) => to - from >= least && from <= at && at <= to + AFTERMATH_MS);
    if (stall) return `"${text}" after a stall of ${stall.to - stall.from} ms`;
  }
  return undefined;
}
