// One device: its points, the ones that can be set, and its actions, all as `describe` lists them.
import type { Action, Device, Point, Readings, Value } from "../api";
import { button, el, form, show, table, type View } from "../dom";
import type { Fleet } from "../fleet";
import { record, type Sample } from "../history";
import type { Vehicle } from "../vehicle";
import { clock, range, reading, UNKNOWN } from "../words";
import { field, fields } from "./fields";
import { Plot } from "./plot";
import { Result } from "./result";

const SUSTAINED = "It runs until told otherwise. This page sends it once, so the gateway stops it after its watchdog time.";

function moves({ motion, sustained }: Point | Action) {
  if (sustained) return el("span", { class: "pill", "data-tone": "warn", title: SUSTAINED }, "moves, sustained");
  return motion && el("span", { class: "pill", "data-tone": "warn" }, "moves");
}

export class DeviceView implements View {
  readonly element: HTMLDetailsElement;
  private readonly link = el("span", { class: "pill" });
  private readonly cells = new Map<string, { point: Point; cell: HTMLElement }>();
  /** A point that is not polled goes stale at once, so the last `read` is shown with its time. */
  private lastRead: { time: string; values: Record<string, Value> } | undefined;
  private plotted: { name: string; plot: Plot; history: Sample[]; row: HTMLElement; toggle: HTMLElement } | undefined;

  constructor(
    private readonly fleet: Fleet,
    private readonly vehicle: Vehicle,
    private readonly name: string,
    device: Device,
  ) {
    const read = new Result();
    const rows = Object.entries(device.points).map(([point, description]) => this.row(point, description));
    const actions = Object.entries(device.actions).map(([action, description]) => this.action(action, description));
    this.element = el(
      "details", { class: "card device", "aria-label": name },
      el("summary", {}, el("h2", {}, name), el("span", { class: "hint" }, `${device.description ?? device.profile} · ${device.bus}`), this.link),
      table("points", ["Point", "Value", "Set"], el("tbody", {}, ...rows)),
      el("div", { class: "tools" }, button("Read all now", () => void this.read(read)), read.element),
      actions.length > 0 && el("h3", {}, "Actions"),
      ...actions,
    );
  }

  update(now: number): void {
    const latest = this.vehicle.readings.get(this.name);
    const live = latest !== undefined && this.vehicle.isLive(now) && now - latest.at < this.vehicle.readingsLife;
    this.element.classList.toggle("stale", !live);
    if (live) show(this.link, latest.body.online ? "Online" : "Offline", latest.body.online ? "good" : "bad");
    else show(this.link, latest ? "Stale" : "No data", "unknown");
    if (!latest) return;
    if (this.element.open) this.showValues(latest.body);
    if (this.plotted) {
      const value = latest.body.points[this.plotted.name] ?? null;
      record(this.plotted.history, { at: latest.at, values: [value === null ? null : Number(value)] }, this.vehicle.readingsLife);
      this.plotted.plot.follow(this.plotted.history, now);
    }
  }

  close(): void {
    this.plotted?.plot.close();
    this.plotted?.row.remove();
    this.plotted?.toggle.setAttribute("aria-pressed", "false");
    this.plotted = undefined;
  }

  private command(verb: string, more: object = {}) {
    return this.fleet.command(this.vehicle, verb, { device: this.name, ...more });
  }

  private async read(result: Result): Promise<void> {
    const values = (await result.of(() => this.command("read"), "Read."))?.values;
    if (values) this.lastRead = { time: clock(Date.now()), values };
  }

  private showValues({ points, bad }: Readings): void {
    for (const [name, { point, cell }] of this.cells) {
      const value = points[name] ?? null;
      const earlier = point.poll_ms === null ? (this.lastRead?.values[name] ?? null) : null;
      if (value !== null) show(cell, reading(value, point), "");
      else if (earlier !== null) show(cell, `${reading(earlier, point)}, at ${this.lastRead?.time}`, "unknown");
      else show(cell, bad[name]?.replaceAll("_", " ") ?? UNKNOWN, "unknown");
    }
  }

  private row(name: string, point: Point): HTMLElement {
    const readable = point.access !== "write";
    const cell = el("td", { class: "number live" }, readable ? UNKNOWN : "");
    if (readable) this.cells.set(name, { point, cell });
    const toggle = button(name, () => this.plot(name, point, row, toggle), { class: "link", "aria-pressed": "false", title: "Plot" });
    const row = el(
      "tr", {},
      el("th", { scope: "row" }, readable && point.type !== "string" ? toggle : name, el("small", {}, point.description)),
      cell,
      el("td", {}, point.writable && this.editor(name, point)),
    );
    return row;
  }

  private plot(name: string, point: Point, below: HTMLElement, toggle: HTMLElement): void {
    const again = this.plotted?.name === name;
    this.close();
    if (again) return;
    const plot = new Plot([{ label: point.unit ? `${name}, ${point.unit}` : name, colour: "--first" }], { height: 140 });
    const row = el("tr", {}, el("td", { colspan: 3, class: "wide" }, plot.element));
    below.after(row);
    toggle.setAttribute("aria-pressed", "true");
    this.plotted = { name, plot, history: [], row, toggle };
  }

  private editor(name: string, point: Point): HTMLElement {
    const input = field(`New ${name}`, point);
    const result = new Result();
    const write = () => this.command("write", { values: { [name]: input.value() } });
    return form(
      { class: "editor" }, () => void result.of(write, "Written."),
      input.element, el("button", { "aria-label": `Set ${name}` }, "Set"),
      el("small", {}, point.enum || point.type === "bool" ? "" : range(point), " ", moves(point)), result.element,
    );
  }

  private action(name: string, action: Action): HTMLElement {
    const params = fields(action.params);
    const result = new Result();
    const run = () => this.command("action", { action: name, params: params.value() });
    const remark = action.allowed ? action.description : "Protected: the gateway's configuration does not allow it.";
    return form(
      { class: "action", "aria-label": name }, () => void result.of(run, "Acknowledged."),
      el("div", {}, el("b", {}, name), " ", moves(action), el("small", {}, remark), action.allowed && params.element, result.element),
      el("button", { disabled: !action.allowed, "aria-label": `Run ${name}` }, "Run"),
    );
  }
}
