// One incident's record, as plots and a timeline.
import type { Entry, Incident } from "../api";
import { el, logEntry, scroller, type View } from "../dom";
import { clock, fixed } from "../words";
import { type Line, Plot } from "./plot";

function speeds({ linear, angular, left_rpm, right_rpm, left_pwm, right_pwm }: Entry): string {
  if (left_pwm !== null) return `PWM ${left_pwm} / ${right_pwm} %`;
  if (left_rpm !== null) return `${left_rpm} / ${right_rpm} rpm`;
  return linear === null && angular === null ? "" : `${fixed(linear ?? 0, 2, "m/s")}, ${fixed(angular ?? 0, 2, "rad/s")}`;
}

function phrases(entry: Entry): string[] {
  const { type, verb, source, error, status, driver, name, active, latched } = entry;
  if (type === "cause") return [name ?? type, active ? "raised" : "cleared", latched ? "latched" : ""];
  if (type === "command") return [verb ?? type, speeds(entry), source ? `from ${source}` : "", error ? `refused: ${error}` : ""];
  return [status ?? type, speeds(entry), driver ? `driver ${driver}` : ""];
}

/** Newest first. A run of like commands is one line, at the time of its last. */
function timeline({ entries }: Incident): HTMLElement[] {
  const runs: { entry: Entry; words: string[]; count: number }[] = [];
  for (const entry of entries.filter(({ type }) => type !== "input").reverse()) {
    const [run, words, count] = [runs.at(-1), phrases(entry), entry.count ?? 1];
    if (run && String(run.words) === String(words)) run.count += count;
    else runs.push({ entry, words, count });
  }
  return runs.map(({ entry, words: [title, ...rest], count }) => logEntry(
    fixed(entry.t_ms / 1000, 2, "s"), el("b", { "data-tone": entry.active || entry.error ? "bad" : "plain" }, title), " ",
    el("bdi", {}, [...rest, count > 1 && `×${count}`].filter(Boolean).join(" · ")),
  ));
}

function plots({ cause, entries, watched }: Incident): Plot[] {
  const span: [number, number] = [Math.min(-1, (entries[0]?.t_ms ?? 0) / 1000), Math.max(1, (entries.at(-1)?.t_ms ?? 0) / 1000)];

  function plot(line: Line, pick: (entry: Entry) => number | null, types: string[], least?: [number, number]): Plot {
    const made = new Plot([line, { ...line, label: "Setpoint", stepped: true }].slice(0, types.length), { height: 105, least, markZero: true });
    made.draw(span, types.map((type) => {
      // Times have to be distinct.
      const values = new Map(entries.filter((entry) => entry.type === type).map((entry) => [entry.t_ms / 1000, pick(entry)]));
      if (type === "decision") values.set(span[1], [...values.values()].at(-1) ?? null);
      return [[...values.keys()], [...values.values()]];
    }));
    return made;
  }

  return [
    ...watched.flatMap(({ rule, device, point }, index) =>
      rule === cause ? [plot({ label: `${device} ${point}`, colour: "--third" }, (entry) => entry.watched?.[index] ?? null, ["input"])] : []),
    plot({ label: "Speed, m/s", colour: "--first" }, ({ linear }) => linear, ["input", "decision"], [0, 0.1]),
    plot({ label: "Turn, rad/s", colour: "--second" }, ({ angular }) => angular, ["input", "decision"], [0, 0.1]),
    plot({ label: "Battery, %", colour: "--third" }, ({ battery_percent }) => battery_percent, ["input"], [0, 100]),
  ];
}

export function incidentView(incident: Incident): View {
  const drawn = plots(incident);
  const element = el(
    "div", { class: "incident" }, el("h3", {}, `${incident.cause} at ${clock(incident.ts)}`),
    ...drawn.map((plot) => plot.element),
    scroller(el("ol", { class: "log", "aria-label": "Timeline" }, ...timeline(incident))),
  );
  return { element, update() {}, close: () => drawn.forEach((plot) => plot.close()) };
}
