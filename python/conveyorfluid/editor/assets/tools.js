// Drawing by mouse: select and move, add, connect, trace, and measure the floor plan.

import { byId, svg } from "../../reporting/assets/curves.js";
import { look, middleOf, nodesOf, pixelOf, placeOf, positionOn, view, zoomBy } from "./canvas.js";
import { askDistance } from "./floor.js";
import { choose, fieldOf, index, selected, spoken } from "./model.js";
import { changed, edit, state } from "./store.js";

const DRAG_PIXELS = 4;
const CLOSING_PIXELS = 12;
// The points clicked so far, each with the element under it, if any.
let points = [];
let retracing = null;
let drag = null;

export function setTool(tool, options = {}) {
  points = options.sender ? [{ ...options.sender, pixel: middleOf(options.sender.name) ?? [view.x, view.y] }] : [];
  retracing = options.retracing ?? null;
  sketch();
  changed({ tool, text: false });
}

export function hint() {
  const { tool } = state;
  if (tool === "select") return "";
  if (tool === "connect") {
    if (!points.length) return "Click the element that items leave. On a sorter, click where the exit goes.";
    return `Click or search for the element that ${spoken(points[0].place[1])} feeds.`;
  }
  if (tool === "measure") return "Click both ends of a distance that you know on the plan.";
  if (tool !== "trace") return `Click where the ${fieldOf(tool).label.toLowerCase()} goes.`;
  return `Click along the course, and double-click or press Enter at its end.${retracing ? "" : " Ending on the first point makes a loop sorter."}`;
}

function sketch(cursor) {
  const pixels = [...points.map(({ pixel }) => pixel), ...(cursor && points.length ? [cursor] : [])];
  byId("sketch").replaceChildren();
  if (pixels.length) svg(byId("sketch"), "path", { d: `M${pixels.join(" ")}` });
  for (const { pixel } of points) svg(byId("sketch"), "circle", { cx: pixel[0], cy: pixel[1], r: 4 / view.zoom });
}

function pointOf(event) {
  const pixel = pixelOf(event);
  const name = document.elementFromPoint(event.clientX, event.clientY)?.closest("#drawing [data-name]")?.dataset.name;
  const place = index().homes.get(name);
  return place ? { pixel, name, place, position: positionOn(name, pixel) } : { pixel };
}

async function make(step) {
  view.own = true;
  setTool("select");
  const { answer } = await edit(step);
  if (answer) choose(answer);
}

export const add = (kind, pixel) => make({ do: "add", kind, at: placeOf(pixel) });

export function move(place, [across, down], gesture) {
  view.own = true;
  return edit({ do: "move", place, by: placeOf([across, down]) }, gesture);
}

// Takes one end of a link. Returns whether the connecting tool wanted it.
export function connect(point) {
  if (state.tool !== "connect") return false;
  const [sender] = points;
  points = !sender && point.place ? [{ ...point, pixel: point.pixel ?? middleOf(point.name) ?? [view.x, view.y] }] : [];
  if (sender && point.place && sender.place !== point.place) {
    const position = sender.place[0] === "sorters" ? sender.position : point.position;
    edit({ do: "connect", sender: sender.place, receiver: point.place, position });
  }
  sketch();
  changed();
  return true;
}

export function finishTrace(closed = false) {
  if (state.tool !== "trace" || points.length < 2) return;
  const path = points.map(({ pixel }) => placeOf(pixel));
  const end = ({ place, position }, not) => (place && place[0] !== not && !closed ? { place, position } : undefined);
  if (retracing) make({ do: "retrace", place: retracing, path });
  else make({ do: "add", kind: closed ? "sorters" : "segments", path, sender: end(points[0], "sinks"), receiver: end(points.at(-1), "sources") });
}

function trace(point) {
  const isNear = (other) => other && Math.hypot(point.pixel[0] - other.pixel[0], point.pixel[1] - other.pixel[1]) * view.zoom < CLOSING_PIXELS;
  if (points.length > 2 && isNear(points[0])) return finishTrace(true);
  if (isNear(points.at(-1))) return finishTrace();
  points.push(point);
  return sketch();
}

function measure(point) {
  points.push(point);
  sketch();
  if (points.length < 2) return;
  const [[x, y], [u, v]] = points.map(({ pixel }) => placeOf(pixel));
  setTool("select");
  if (x !== u || y !== v) askDistance(Math.hypot(u - x, v - y));
}

function click(point) {
  const action = { select: () => choose(point.place, point.name), connect, trace, measure }[state.tool];
  if (action) action(point);
  else add(state.tool, point.pixel);
}

function onDown(event) {
  if (event.button > 1) return;
  const point = pointOf(event);
  const grabs = point.place && event.button === 0 && !state.watching && ["select", "connect"].includes(state.tool);
  drag = { point, from: [event.clientX, event.clientY], view: { ...view }, does: grabs ? state.tool : "pan", by: null };
  byId("network").setPointerCapture(event.pointerId);
}

function onMove(event) {
  sketch(pixelOf(event));
  if (!drag) return;
  const shift = [event.clientX - drag.from[0], event.clientY - drag.from[1]];
  if (!drag.by && Math.hypot(...shift) < DRAG_PIXELS) return;
  if (!drag.by && drag.does === "connect" && !points.length) connect(drag.point);
  if (!drag.by && drag.does === "select" && selected()?.place !== drag.point.place) choose(drag.point.place, drag.point.name);
  drag.by = shift.map((pixels) => pixels / view.zoom);
  if (drag.does === "pan") look({ x: drag.view.x - drag.by[0], y: drag.view.y - drag.by[1], own: true });
  if (drag.does === "select") for (const node of nodesOf(drag.point.place)) node.style.translate = `${drag.by[0]}px ${drag.by[1]}px`;
}

async function onUp(event) {
  const ended = drag;
  drag = null;
  if (ended && !ended.by) click(ended.point);
  else if (ended?.does === "connect") connect(pointOf(event));
  else if (ended?.does === "select") {
    const moved = nodesOf(ended.point.place);
    if ((await move(ended.point.place, ended.by)).error) for (const node of moved) node.style.translate = "";
  }
}

export const isDragging = () => Boolean(drag?.by);

function onWheel(event) {
  event.preventDefault();
  zoomBy(Math.exp(-Math.max(-120, Math.min(120, event.deltaY * (event.ctrlKey ? 5 : 1))) / 600), pixelOf(event));
}

byId("network").addEventListener("pointerdown", onDown);
byId("network").addEventListener("pointermove", onMove);
byId("network").addEventListener("pointerup", onUp);
byId("network").addEventListener("wheel", onWheel, { passive: false });
