// The vehicle's events since the page was opened, newest first.
import type { Event } from "../api";
import { card, el, logEntry, scroller, type View } from "../dom";
import type { Vehicle } from "../vehicle";
import { clock } from "../words";

function item({ ts, type, name, message, source }: Event): HTMLElement {
  const tone = type === "raised" ? "bad" : type === "cleared" ? "good" : "plain";
  return logEntry(
    clock(ts), el("b", { "data-tone": tone }, name ? `${name} ${type}` : type), " ", el("bdi", {}, message), source && el("small", {}, source),
  );
}

export function eventsView(vehicle: Vehicle): View {
  const list = el("ol", { class: "log" }, el("li", { class: "hint" }, "None since this page was opened."));
  let newest: Event | undefined;
  return {
    element: card("Events", null, scroller(list)),
    update() {
      if (vehicle.events[0] === newest) return;
      newest = vehicle.events[0];
      list.replaceChildren(...vehicle.events.map(item));
    },
  };
}
