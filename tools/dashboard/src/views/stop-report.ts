// Sends a stop to some vehicles, and shows which have confirmed it and which have not.
import { button, el, set, show, type View } from "../dom";
import type { Fleet } from "../fleet";
import type { Outcome, Verb } from "../stopping";
import type { Vehicle } from "../vehicle";
import { clock } from "../words";
import { vehicleLink } from "./fleet";

const TONES = { failed: "bad", waiting: "warn", confirmed: "good" };

export function stopAndReport(fleet: Fleet, vehicles: Vehicle[], verb: Verb, dismiss: () => void): View {
  const stoppings = fleet.stop(vehicles, verb);
  const title = `${verb === "estop" ? "E-stop" : "Stop"} at ${clock(Date.now())}`;
  const summary = el("b", { role: "alert" });
  const lists = {
    failed: el("ul", { "aria-label": "Not confirmed" }),
    waiting: el("ul", { "aria-label": "Waiting" }),
    acknowledged: el("ul", { "aria-label": "Acknowledged" }),
    confirmed: el("ul", { "aria-label": "Confirmed" }),
  };
  const items = stoppings.map((stopping) => {
    const text = el("span");
    return { stopping, text, element: el("li", {}, vehicleLink(stopping.vehicle), text) };
  });
  const element = el(
    "section", { class: "report", "aria-label": "Stop report" },
    el("header", {}, summary, button("Dismiss", dismiss)), ...Object.values(lists),
  );

  function update(now: number): void {
    const counts: Record<Outcome["kind"], number> = { failed: 0, waiting: 0, acknowledged: 0, confirmed: 0 };
    for (const item of items) {
      const { kind, text } = item.stopping.outcome(now);
      const list = lists[kind];
      if (item.element.parentElement !== list) list.insertBefore(item.element, list.children[counts[kind]] ?? null);
      counts[kind]++;
      show(item.text, text && `: ${text}`);
    }
    const older = counts.acknowledged ? `, ${counts.acknowledged} only acknowledged` : "";
    const missing = counts.failed ? `, ${counts.failed} NOT confirmed` : "";
    show(summary, items.length ? `${title}: ${counts.confirmed} of ${items.length} confirmed${older}${missing}` : "Nothing was sent: no vehicle is known.");
    set(element, "data-tone", TONES[counts.failed || !items.length ? "failed" : counts.waiting + counts.acknowledged ? "waiting" : "confirmed"]);
  }

  return { element, update };
}
