// The drawing: where it is looked at, what is selected on it, and its colours.
// Its pixels have y downwards, and `drawing.scale` of them make one of the model's units of length.

import { byId, update } from "../../reporting/assets/curves.js";
import { marksOf, pointAt } from "../../reporting/assets/drawing.js";
import { keyOf } from "./inputs.js";
import { choose, index, membersOf, selected } from "./model.js";
import { shownScenario } from "./results.js";
import { act, ask, changed, isStale, problems, state } from "./store.js";

// The report's colours, each at its share of the scale. A plant is meant to be busy, so they start slowly.
const HEAT = [["#f4f6f8", 0], ["#f7cf7a", 0.65], ["#d55e00", 0.92], ["#5c1a00", 1]];
export const NOTABLE_LOSS = 0.001;
const [LEAST_ZOOM, MOST_ZOOM, MOST_FITTED] = [0.02, 12, 1.3];
// The middle of the window on the drawing. Until the user takes over, it follows the drawing.
export const view = { x: 450, y: -200, zoom: 1, own: false };
export const ramp = HEAT.map(([colour, share]) => `${colour} ${100 * share}%`).join(", ");
let mounted = null;
let asked = null;
let wanted = null;

export function look(changes = {}) {
  Object.assign(view, changes);
  const { width, height } = byId("stage").getBoundingClientRect();
  const [across, down] = [width / view.zoom, height / view.zoom];
  byId("network").setAttribute("viewBox", `${view.x - across / 2} ${view.y - down / 2} ${across} ${down}`);
}

export function pixelOf({ clientX, clientY }) {
  const { x, y, width, height } = byId("stage").getBoundingClientRect();
  return [view.x + (clientX - x - width / 2) / view.zoom, view.y + (clientY - y - height / 2) / view.zoom];
}

export const placeOf = ([x, y]) => [x / state.drawing.scale, -y / state.drawing.scale];

export function zoomBy(factor, [x, y] = [view.x, view.y]) {
  const zoom = Math.min(MOST_ZOOM, Math.max(LEAST_ZOOM, view.zoom * factor));
  const kept = view.zoom / zoom;
  look({ x: x + (view.x - x) * kept, y: y + (view.y - y) * kept, zoom, own: true });
}

export function fit() {
  const { origin, size } = state.drawing;
  const floor = byId("floor").getBBox();
  const boxes = [size && [...origin, ...size], floor.height && [floor.x, floor.y, floor.width, floor.height]].filter(Boolean);
  if (!boxes.length) return look();
  const [left, top] = [0, 1].map((axis) => Math.min(...boxes.map((box) => box[axis])));
  const [right, bottom] = [0, 1].map((axis) => Math.max(...boxes.map((box) => box[axis] + box[axis + 2])));
  const { width, height } = byId("stage").getBoundingClientRect();
  // The legend takes the bottom edge.
  const zoom = Math.max(LEAST_ZOOM, Math.min(MOST_FITTED, (width - 24) / (right - left), (height - 44) / (bottom - top)));
  return look({ x: (left + right) / 2, y: (top + bottom) / 2 + 16 / zoom, zoom, own: false });
}

const nodes = () => [...byId("drawing").querySelectorAll(".element")];

export function nodesOf(place) {
  const members = new Set(membersOf(place[1]));
  return [...byId("drawing").querySelectorAll("[data-name]")].filter((node) => members.has(node.dataset.name));
}

export function middleOf(name) {
  const box = nodes().find((node) => node.dataset.name === name)?.getBBox();
  return box && [box.x + box.width / 2 + state.drawing.origin[0], box.y + box.height / 2 + state.drawing.origin[1]];
}

// Selects a table, and brings it into view if it is not.
export function reveal(place, name = membersOf(place[1])[0]) {
  choose(place, name);
  const middle = middleOf(name);
  if (!middle && state.drawing.omitted) {
    wanted = name;
    act("centre", { name });
  } else if (middle) {
    const { width, height } = byId("stage").getBoundingClientRect();
    const isOff = Math.abs(middle[0] - view.x) * view.zoom > width / 2 || Math.abs(middle[1] - view.y) * view.zoom > height / 2;
    if (isOff || view.zoom < 0.4) look({ x: middle[0], y: middle[1], zoom: Math.max(view.zoom, 0.8), own: true });
  }
}

// How far along a sorter a pixel of its track lies. Undefined for any other element.
export function positionOn(name, [x, y]) {
  if (!Object.hasOwn(state.drawing.sorters, name)) return undefined;
  const { line, scale } = state.drawing.sorters[name];
  const belt = { line, marks: marksOf(line) };
  const [u, v] = [x - state.drawing.origin[0], y - state.drawing.origin[1]];
  const away = (share) => Math.hypot(...pointAt(belt, share * belt.marks.at(-1)).map((value, axis) => value - [u, v][axis]));
  const share = Array.from({ length: 1000 }, (_, i) => i / 1000).reduce((best, each) => (away(each) < away(best) ? each : best));
  const after = Math.max(1, scale.findIndex((mark) => mark[1] > share));
  const [[from, start], [to, end]] = scale.slice(after - 1, after + 1);
  return Math.round(10 * (from + ((to - from) * (share - start)) / (end - start))) / 10;
}

// The server has escaped every name in this markup, with the template that the report uses.
export function mount() {
  const { markup, origin, placed } = state.drawing;
  const drawn = new DOMParser().parseFromString(markup, "text/html").querySelector("svg");
  byId("drawing").replaceChildren(...(drawn?.childNodes ?? []));
  byId("drawing").setAttribute("transform", `translate(${origin})`);
  byId("drawing").setAttribute("font-size", drawn?.getAttribute("font-size") ?? 14);
  if (!mounted || wanted || (!view.own && !placed)) fit();
  mounted = state.drawing;
  const name = wanted;
  wanted = null;
  if (name && middleOf(name)) reveal(index().homes.get(name), name);
}

function heat(share) {
  const within = Math.min(Math.max(share, 1e-9), 1);
  const next = HEAT.findIndex((stop) => stop[1] >= within);
  const [[light, from], [dark, to]] = HEAT.slice(next - 1, next + 1);
  return `color-mix(in srgb, ${light}, ${dark} ${Math.round((100 * (within - from)) / (to - from))}%)`;
}

// The top of the scale moves in coarse steps, so that a colour changes when its figure does.
export function colouring() {
  const measure = state.colouring ?? "utilization";
  const values = new Map(Object.entries(state.detail?.colours?.[measure] ?? {}));
  const most = Math.max(0, ...values.values());
  return { measure, values, top: measure === "utilization" ? 1 : [0.01, 0.1, 0.5].find((top) => most <= top) ?? 1 };
}

async function fetchDetail() {
  const { figures, drawing } = state;
  const [scenario, place] = [shownScenario(), selected()?.place ?? []];
  const request = [figures, drawing, scenario, keyOf(place)];
  if (!figures || asked?.busy || request.every((each, i) => each === asked?.request[i])) return;
  asked = { request, busy: true };
  const { answer } = await ask("detail", { scenario, kind: place[0] ?? "", key: place[1] ?? "" });
  asked.busy = false;
  changed(answer?.version ? { detail: { ...answer, scenario, of: keyOf(place) } } : {});
}

export function drawCanvas() {
  if (mounted !== state.drawing) mount();
  fetchDetail();
  const { homes } = index();
  const chosen = keyOf(selected()?.place ?? null);
  const faulty = new Set(problems().filter((each) => !each.warning).map(({ place }) => keyOf(place.slice(0, 2))));
  const absent = new Set(state.model.absent);
  const { values, top } = colouring();
  const losses = new Map(Object.entries(state.detail?.colours?.loss_fraction ?? {}));
  byId("network").classList.toggle("stale", !state.watching && (isStale() || state.detail?.version !== state.model.version));
  for (const node of nodes()) {
    const { name } = node.dataset;
    const home = keyOf(homes.get(name));
    update(node, "aria-selected", String(home === chosen));
    node.classList.toggle("faulty", faulty.has(home));
    node.classList.toggle("absent", absent.has(name));
    if (state.watching) continue;
    update(node, "style", values.has(name) ? `--heat: ${heat(values.get(name) / top)}` : "");
    update(node, "data-state", losses.get(name) > NOTABLE_LOSS ? "losing" : "");
  }
}

new ResizeObserver(() => (view.own || !mounted ? look() : fit())).observe(byId("stage"));
