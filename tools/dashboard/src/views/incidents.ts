// The records that the gateway saved when it stopped the vehicle: a list, and one of them plotted.
import type uPlot from "uplot";

import type { Entry, Event, Incident, Summary } from "../api";
import { button, card, el, show, type View } from "../dom";
import type { Fleet } from "../fleet";
import type { Vehicle } from "../vehicle";
import { clock, fixed, refusal } from "../words";
import { Plot } from "./plot";

/** A record is saved about two seconds after its cause. */
const SAVED_AFTER_MS = 3000;

function speeds({ linear, angular, left_pwm, right_pwm }: Entry): string {
  if (left_pwm !== null) return `PWM ${left_pwm} / ${right_pwm} %`;
  return linear === null ? "" : `${fixed(linear, 2, "m/s")}, ${fixed(angular, 2, "rad/s")}`;
}

function line(entry: Entry): HTMLElement {
  const { type, verb, source, error, count, status, driver, message, name, active, latched } = entry;
  let words = [status, speeds(entry), driver && `driver ${driver}`, message];
  if (type === "cause") words = [name, active ? "raised" : "cleared", latched ? "latched" : ""];
  if (type === "command") {
    words = [verb, speeds(entry), source && `from ${source}`, (count ?? 1) > 1 ? `×${count}` : "", error && `refused: ${error}`];
  }
  const [title, ...rest] = words.filter(Boolean);
  const tone = (type === "cause" && active) || error ? "bad" : "plain";
  return el(
    "li", {}, el("time", {}, fixed(entry.t_ms / 1000, 2, "s")),
    el("div", {}, el("b", { "data-tone": tone }, title ?? type), " ", el("bdi", {}, rest.join(" · "))),
  );
}

function plots({ entries }: Incident): Plot[] {
  const span: [number, number] = [Math.min(-1, (entries[0]?.t_ms ?? 0) / 1000), Math.max(1, (entries.at(-1)?.t_ms ?? 0) / 1000)];
  const series = (type: string, key: "linear" | "angular" | "battery_percent"): uPlot.AlignedData => {
    // Times have to be distinct, and a value holds until the next.
    const values = new Map(entries.filter((entry) => entry.type === type).map((entry) => [entry.t_ms / 1000, entry[key]]));
    values.set(span[1], [...values.values()].at(-1) ?? null);
    return [[...values.keys()], [...values.values()]];
  };
  const speed = (key: "linear" | "angular", label: string, colour: "--first" | "--second") => {
    const lines = [{ label, colour }, { label: "Setpoint", colour, stepped: true }];
    const plot = new Plot(lines, { height: 110, least: [0, 0.1], markZero: true });
    plot.draw(span, [series("input", key), series("decision", key)]);
    return plot;
  };
  const battery = new Plot([{ label: "Battery, %", colour: "--third" }], { height: 90, least: [0, 100], markZero: true });
  battery.draw(span, [series("input", "battery_percent")]);
  return [speed("linear", "Speed, m/s", "--first"), speed("angular", "Turn, rad/s", "--second"), battery];
}

export class IncidentsView implements View {
  readonly element: HTMLElement;
  private readonly list = el("ol", { class: "log" });
  private readonly note = el("p", { class: "hint", role: "status" });
  private readonly detail = el("div", { class: "incident" });
  private plots: Plot[] = [];
  private listed = "";
  private wanted = "";
  private listAt = 0;
  private lastRaised: Event | undefined;

  constructor(
    private readonly fleet: Fleet,
    private readonly vehicle: Vehicle,
  ) {
    const refresh = button("Refresh", () => void this.refresh());
    this.element = card("Incidents", refresh, this.note, el("div", { class: "scroll" }, this.list), this.detail);
  }

  update(now: number): void {
    if (!this.vehicle.isLive(now)) return;
    if (now >= this.listAt) {
      this.listAt = Infinity;
      void this.refresh();
    }
    const raised = this.vehicle.events.find(({ type }) => type === "raised");
    if (raised !== this.lastRaised) this.listAt = now + SAVED_AFTER_MS;
    this.lastRaised = raised;
  }

  close(): void {
    for (const plot of this.plots.splice(0)) plot.close();
    this.wanted = "";
  }

  private async refresh(): Promise<void> {
    const reply = await this.fleet.command(this.vehicle, "incidents");
    const { incidents } = reply;
    if (!incidents) return show(this.note, refusal(reply));
    show(this.note, incidents.length ? "" : "None recorded.");
    // Rebuilding an unchanged list would take the keyboard's focus from it.
    if (this.listed !== JSON.stringify(incidents)) this.list.replaceChildren(...incidents.map((each) => this.item(each)));
    this.listed = JSON.stringify(incidents);
  }

  private item({ name, ts, cause, message }: Summary): HTMLElement {
    const open = button(cause, () => void this.open(name), { class: "link" });
    return el("li", {}, el("time", {}, clock(ts)), el("div", {}, open, " ", el("bdi", {}, message)));
  }

  private async open(name: string): Promise<void> {
    this.wanted = name;
    const reply = await this.fleet.command(this.vehicle, "incidents", { name });
    const { incident } = reply;
    if (name !== this.wanted) return;
    if (!incident) return show(this.note, refusal(reply));
    this.close();
    this.plots = plots(incident);
    const steps = incident.entries.filter(({ type }) => type !== "input").reverse();
    this.detail.replaceChildren(
      el("h3", {}, `${incident.cause} at ${clock(incident.ts)}`),
      ...this.plots.map(({ element }) => element),
      el("div", { class: "scroll", tabindex: 0 }, el("ol", { class: "log", "aria-label": "Timeline" }, ...steps.map(line))),
    );
  }
}
