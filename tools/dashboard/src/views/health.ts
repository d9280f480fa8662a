// The traffic on each bus, with its devices below it.
import type { Describe, Metrics } from "../api";
import { card, el, scroller, show, table, type View } from "../dom";
import type { Vehicle } from "../vehicle";
import { fixed } from "../words";

type Traffic = Omit<Metrics["devices"][string], "online">;

function row(name: string, kind: "bus" | "member", up: boolean, state: string, traffic: Traffic): HTMLElement {
  const link = el("td");
  show(link, state, up ? "good" : "bad");
  const { request_hz, latency_ms, errors, timeouts, overruns } = traffic;
  const figures = [fixed(request_hz, 0), `${fixed(latency_ms.mean, 1)} / ${fixed(latency_ms.max, 1)}`, errors, timeouts, overruns];
  return el("tr", { class: kind }, el("th", { scope: "row" }, name), link, ...figures.map((figure) => el("td", { class: "number" }, String(figure))));
}

function rows({ buses, devices }: Metrics, describe: Describe): HTMLElement[] {
  return Object.entries(buses).flatMap(([name, bus]) => [
    row(name, "bus", bus.up, [bus.up ? "up" : "down", bus.can?.state].filter(Boolean).join(", "), bus),
    ...Object.entries(devices)
      .filter(([device]) => describe.devices[device]?.bus === name)
      .map(([device, traffic]) => row(device, "member", traffic.online, traffic.online ? "online" : "offline", traffic)),
  ]);
}

export function healthView(vehicle: Vehicle, describe: Describe): View {
  const body = el("tbody", { class: "live" });
  const headings = ["Bus", "Link", "Req/s", "ms, mean / max", "Errors", "Time-outs", "Overruns"];
  // The gateway does not say how often it publishes metrics, so their age is shown and not judged.
  const age = el("span", { class: "hint" });
  const element = card("Bus health", age, scroller(table("health", headings, body)));
  let shown: Vehicle["metrics"];
  return {
    element,
    update(now) {
      const seconds = Math.floor((now - (vehicle.metrics?.at ?? now)) / 1000);
      show(age, vehicle.metrics ? (seconds > 1 ? `${seconds} s old` : "") : "No data yet");
      if (!vehicle.metrics || vehicle.metrics === shown) return;
      shown = vehicle.metrics;
      body.replaceChildren(...rows(shown.body, describe));
    },
  };
}
