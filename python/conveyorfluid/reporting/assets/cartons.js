// Paints single cartons, for a run on the item engine. Each stretch is a time of even motion.

import { bytesOf, svg, update } from "./curves.js";
import { markOf, pointAt } from "./drawing.js";
import { paintStation } from "./work.js";

const CARTON_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1f2933", "#b8a800", "#6f42c1", "#8c564b", "#7fbf3f", "#17becf"];
const AGES = [["#0072b2", "under half its time used"], ["#e69f00", "over half used"], ["#c1121f", "late"]];
const [STEPS, NEVER, NO_COLOUR, FADED] = [65535, 65535, "#52606d", "#c9d0d7"];
const FRAMES_PER_BUCKET = 32;

export class Cartons {
  constructor({ origin, step, shown, destinations, ...columns }, elements, layer) {
    Object.assign(this, { origin, step, shown, destinations, elements, buckets: [] });
    for (const [key, text] of Object.entries(columns)) this[key] = new Uint16Array(bytesOf(text));
    this.first.forEach((first, i) => {
      const last = Math.floor((first + this.frames[i] - 1) / FRAMES_PER_BUCKET);
      for (let at = Math.floor(first / FRAMES_PER_BUCKET); at <= last; at++) {
        this.buckets[at] ??= [];
        this.buckets[at].push(i);
      }
    });
    const colours = new Set([FADED, NO_COLOUR, ...CARTON_COLOURS, ...AGES.map(([colour]) => colour)]);
    this.paths = new Map([...colours].map((stroke) => [stroke, svg(layer, "path", { stroke })]));
  }

  covers(time) {
    return this.shown[0] <= time && time <= this.shown[1];
  }

  // `by` is "lateness", "destination", or the index of the one destination to pick out.
  colour(i, frame, by) {
    const destination = this.destination[i];
    if (by === "lateness") {
      const [used, allowed] = [frame - this.arrived[i], this.due[i] - this.arrived[i]];
      return AGES[this.due[i] === NEVER ? 0 : used > allowed ? 2 : 2 * used > allowed ? 1 : 0][0];
    }
    if (by !== "destination") return destination === Number(by) ? AGES[2][0] : FADED;
    return destination === NEVER ? NO_COLOUR : CARTON_COLOURS[destination % CARTON_COLOURS.length];
  }

  paint(time, by) {
    const { elements } = this;
    const frame = (time - this.origin) / this.step + 1e-6;
    const marks = new Map([...this.paths.keys()].map((colour) => [colour, []]));
    const counts = elements.map(() => 0);
    const states = elements.map((element) => element.places && []);
    for (const i of (this.covers(time) && this.buckets[Math.floor(frame / FRAMES_PER_BUCKET)]) || []) {
      const progress = (frame - this.first[i]) / this.frames[i];
      if (progress < 0 || progress >= 1) continue;
      const belt = elements[this.element[i]];
      counts[this.element[i]]++;
      if (belt.places) states[this.element[i]].push(this.start[i]);
      if (!belt.line) continue;
      const share = (this.start[i] + 4 * this.travel[i] * progress) / STEPS;
      const front = (belt.loop ? share % 1 : Math.min(share, 1)) * belt.length;
      marks.get(this.colour(i, frame, by)).push(across(belt, front));
    }
    for (const [colour, path] of this.paths) update(path, "d", marks.get(colour).join(""));
    elements.forEach((element, index) => {
      if (element.places) paintStation(element, states[index]);
      if (element.buffer) paintFill(element, this.covers(time) ? counts[index] : element.content.at(time));
    });
  }

  // The entries of the legend, as colours and words.
  legend(by) {
    if (by === "lateness") return AGES;
    if (by !== "destination") return [[AGES[2][0], `for ${this.destinations[by]}`], [FADED, "other cartons"]];
    const none = this.destination.includes(NEVER) ? [[NO_COLOUR, "no destination"]] : [];
    const named = this.destinations.map((name, i) => [CARTON_COLOURS[i], name]);
    if (named.length <= CARTON_COLOURS.length) return [...named, ...none];
    const words = `${named.length} destinations, so colours repeat. To follow one, choose it under Colour.`;
    return [[`linear-gradient(90deg, ${CARTON_COLOURS})`, words], ...none];
  }
}

// A carton is a short bar across its belt.
function across(belt, distance) {
  const mark = markOf(belt, distance);
  const [[x, y], [u, v]] = [pointAt(belt, mark - 0.5), pointAt(belt, mark + 0.5)];
  const scale = (0.5 * belt.thickness - 0.5) / (Math.hypot(u - x, v - y) || 1);
  const [dx, dy] = [(y - v) * scale, (u - x) * scale];
  const ends = [-1, 1].map((side) => [(x + u) / 2 + side * dx, (y + v) / 2 + side * dy].map((value) => value.toFixed(1)));
  return `M${ends.join(" ")}`;
}

// A buffer fills from the bottom of its symbol.
function paintFill(element, items) {
  const share = Math.min(1, items / element.buffer);
  const fill = element.node.querySelector(".fill");
  update(fill, "style", `clip-path: inset(${(100 - 100 * share).toFixed(1)}% 0 0 0) fill-box`);
  update(fill, "data-items", String(Math.round(items)));
  fill.classList.toggle("full", items >= Math.floor(element.buffer) && items > 0);
}
