// Where the vehicle has been, by its odometry: x to the right, y up, scaled to fit.
import { button, card, el, set, show, svg, type View } from "../dom";
import type { Vehicle } from "../vehicle";
import { fixed } from "../words";

const SIZE = 300;
const LEAST_SPAN_M = 2;
const MARGIN = 1.3;

function gridStep(span: number): number {
  const decade = 10 ** Math.floor(Math.log10(span / 8));
  return decade * ([1, 2, 5].find((factor) => decade * factor * 8 >= span) ?? 10);
}

function frame(points: { x: number; y: number }[]) {
  const extent = (values: number[]) => [Math.min(...values), Math.max(...values)] as const;
  const [west, east] = extent(points.map(({ x }) => x));
  const [south, north] = extent(points.map(({ y }) => y));
  const span = MARGIN * Math.max(LEAST_SPAN_M, east - west, north - south);
  return {
    span,
    across: (x: number) => SIZE * (0.5 + (x - (west + east) / 2) / span),
    down: (y: number) => SIZE * (0.5 - (y - (south + north) / 2) / span),
  };
}

/** Lines through the origin's place, reaching past the square since the card may be wider. */
function gridPath(originX: number, originY: number, pitch: number): string {
  const offsets = Array.from({ length: 25 }, (_, index) => (index - 8) * pitch);
  return offsets
    .map((offset) => `M${(originX % pitch) + offset} ${-SIZE}v${3 * SIZE}M${-SIZE} ${(originY % pitch) + offset}h${3 * SIZE}`)
    .join("");
}

export function trailView(vehicle: Vehicle): View {
  const grid = svg("path", { class: "grid" });
  const path = svg("polyline", { class: "path" });
  const marker = svg("path", { class: "marker", d: "M13 0L-9 9L-4 0L-9 -9z" });
  const caption = el("p", { class: "hint number" });
  const map = svg("svg", { class: "map live", viewBox: `0 0 ${SIZE} ${SIZE}`, role: "img", "aria-label": "Pose trail" }, grid, path, marker);

  function update(): void {
    const { x = null, y = null, theta = null } = vehicle.state?.pose ?? {};
    const here = x === null || y === null ? undefined : { x, y };
    const points = here ? [...vehicle.trail, here] : vehicle.trail;
    const { span, across, down } = frame(points.length ? points : [{ x: 0, y: 0 }]);
    const step = gridStep(span);
    const degrees = theta === null ? null : (theta * 180) / Math.PI;
    set(grid, "d", gridPath(across(0), down(0), (SIZE * step) / span));
    set(path, "points", points.map((point) => `${across(point.x).toFixed(1)},${down(point.y).toFixed(1)}`).join(" "));
    set(marker, "transform", here ? `translate(${across(here.x)} ${down(here.y)}) rotate(${-(degrees ?? 0)})` : "scale(0)");
    show(caption, `x ${fixed(x, 2, "m")} · y ${fixed(y, 2, "m")} · ${fixed(degrees, 0)}° · grid ${step} m`);
  }

  return { element: card("Pose", button("Clear trail", () => vehicle.trail.splice(0)), map, caption), update };
}
