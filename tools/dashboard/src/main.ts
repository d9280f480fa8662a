// The frame of the page: the bar that is always there, and which view is below it.
import type { Link } from "./broker";
import { button, el, show, stopButton, type View } from "./dom";
import { Fleet } from "./fleet";
import { rememberedSettings, type Settings } from "./settings";
import type { Vehicle } from "./vehicle";
import { fleetView } from "./views/fleet";
import { loginView } from "./views/login";
import { stopAndReport } from "./views/stop-report";
import { VehicleView } from "./views/vehicle";
import type { Tone } from "./words";

const PAINT_MS = 100;
const LINKS: Record<Link, [string, Tone]> = {
  idle: ["Not connected", "warn"],
  refused: ["Not connected", "warn"],
  connecting: ["Connecting", "warn"],
  connected: ["Connected", "good"],
  lost: ["Connection lost", "bad"],
};

function routedId(): string {
  try {
    return decodeURIComponent(location.hash.slice(2));
  } catch {
    return "";
  }
}

class App {
  private readonly link = el("span", { class: "pill", role: "status" });
  private readonly who = el("span", { class: "who" });
  private readonly problem = el("p", { class: "banner", role: "alert", "data-tone": "bad" });
  private readonly vehicleBar = el("div");
  private readonly reportSlot = el("div", { class: "reports" });
  private readonly main = el("main");
  private readonly logOut = button("Log out", () => this.disconnect(""), { class: "link" });
  private settings = rememberedSettings();
  private fleet: Fleet | undefined;
  private view: View | undefined;
  /** What `view` shows. */
  private subject: Fleet | Vehicle | undefined;
  private report: View | undefined;

  start(): void {
    const bar = el(
      "div", { class: "bar" }, el("div", { class: "title" }, el("a", { class: "home", href: "#/" }, "Fleet"), this.link, this.who),
      stopButton("Stop all", "stop", () => this.stop("stop")), stopButton("E-stop all", "estop", () => this.stop("estop")),
    );
    const top = el("header", { class: "top" }, bar, this.vehicleBar, this.problem);
    document.body.append(top, this.main, el("footer", {}, "This page supplements a hard-wired emergency stop. ", this.logOut), this.reportSlot);
    window.addEventListener("hashchange", () => this.paint());
    window.addEventListener("keydown", ({ key, repeat }) => {
      if (key === "Escape" && !repeat && this.view instanceof VehicleView) this.stop("estop", this.view.vehicle);
    });
    if (this.settings.url && !this.settings.username) this.connect(this.settings);
    else this.disconnect("");
    setInterval(() => this.paint(), PAINT_MS);
  }

  private connect(settings: Settings): void {
    this.settings = { ...settings, password: "" };
    this.fleet = new Fleet(settings);
    try {
      this.fleet.broker.open();
    } catch (error) {
      this.disconnect(`Cannot connect to ${settings.url}: ${error instanceof Error ? error.message : ""}`);
    }
    this.paint();
  }

  private disconnect(problem: string): void {
    this.present(undefined, () => loginView(this.settings, problem, (settings) => this.connect(settings)));
    this.showReport(undefined);
    this.fleet?.broker.close();
    this.fleet = undefined;
  }

  /** Without a vehicle it goes to all that are known, offline or filtered out as they may be. */
  private stop(verb: "stop" | "estop", vehicle?: Vehicle): void {
    if (this.view instanceof VehicleView) this.view.onStop();
    const fleet = this.fleet ?? new Fleet(this.settings);
    this.showReport(stopAndReport(fleet, vehicle ? [vehicle] : fleet.sorted(), verb, () => this.showReport(undefined)));
  }

  private showReport(report: View | undefined): void {
    this.report = report;
    report?.update(performance.now());
    this.reportSlot.replaceChildren(report?.element ?? "");
  }

  private present(subject: Fleet | Vehicle | undefined, makeView: () => View): void {
    // A view that is closing unsubscribes, and must do so before the next subscribes.
    this.view?.close?.();
    const view = makeView();
    this.subject = subject;
    this.view = view;
    this.vehicleBar.replaceChildren(view instanceof VehicleView ? view.bar : "");
    this.main.replaceChildren(view.element);
    document.title = view instanceof VehicleView ? `${view.vehicle.id} · Fleet` : "Fleet";
    window.scrollTo(0, 0);
    document.querySelector("h1")?.focus({ preventScroll: true });
  }

  private route(fleet: Fleet): void {
    const vehicle = fleet.vehicles.get(routedId());
    if (this.subject === (vehicle ?? fleet)) return;
    if (vehicle) this.present(vehicle, () => new VehicleView(fleet, vehicle, (verb) => this.stop(verb, vehicle)));
    else this.present(fleet, () => fleetView(fleet));
  }

  private paint(): void {
    if (this.fleet?.broker.link === "refused") this.disconnect(this.fleet.broker.problem);
    const { fleet } = this;
    const now = performance.now();
    show(this.link, ...LINKS[fleet?.broker.link ?? "idle"]);
    show(this.who, fleet?.source ?? "");
    show(this.problem, fleet?.broker.problem ?? "");
    this.logOut.toggleAttribute("hidden", !fleet);
    this.report?.update(now);
    if (fleet) this.route(fleet);
    this.view?.update(now);
  }
}

new App().start();
