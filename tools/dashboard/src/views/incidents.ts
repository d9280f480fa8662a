// The records that the gateway saved when it stopped the vehicle: a list, and the one selected.
import type { Event, Summary } from "../api";
import { button, card, el, logEntry, show, type View } from "../dom";
import type { Fleet } from "../fleet";
import type { Vehicle } from "../vehicle";
import { clock, refusal } from "../words";
import { incidentView } from "./incident";

/** A record is saved about two seconds after its cause. */
const SAVED_AFTER_MS = 3000;

export class IncidentsView implements View {
  readonly element: HTMLElement;
  private readonly list = el("ol", { class: "log" });
  private readonly note = el("p", { class: "hint", role: "status" });
  private readonly detail = el("div");
  private opened: View | undefined;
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
    this.opened?.close?.();
    this.opened = undefined;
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
    return logEntry(clock(ts), open, " ", el("bdi", {}, message));
  }

  private async open(name: string): Promise<void> {
    this.wanted = name;
    const reply = await this.fleet.command(this.vehicle, "incidents", { name });
    const { incident } = reply;
    if (name !== this.wanted) return;
    if (!incident) return show(this.note, refusal(reply));
    this.close();
    this.opened = incidentView(incident);
    this.detail.replaceChildren(this.opened.element);
  }
}
