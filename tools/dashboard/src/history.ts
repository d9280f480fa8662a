// The last minute of some values, for plots.

export const HISTORY_MS = 60_000;

export interface Sample {
  at: number;
  values: (number | null)[];
}

/** Adds a sample and forgets old ones. An empty sample marks a silence, which plots leave open. */
export function record(history: Sample[], sample: Sample, silence: number): void {
  const last = history.at(-1);
  if (last && sample.at <= last.at) return;
  if (last && sample.at - last.at > silence) history.push({ at: last.at + 1, values: [] });
  history.push(sample);
  while (history[0] && history[0].at < sample.at - HISTORY_MS) history.shift();
}
