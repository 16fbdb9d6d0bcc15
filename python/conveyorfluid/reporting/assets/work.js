// The work in a replay: what a station's places are doing, and whom a dynamic chute serves.

import { svg, update } from "./curves.js";

// The engine's numbers for an item that waits for a place, and for the states of one that has a place.
const QUEUEING = 1;
const STATES = [
  [3, "#009e73", "working"],
  [2, "#e69f00", "waiting for a person"],
  [4, "#d55e00", "blocked"],
  [5, "#56b4e9", "stored"],
];
const MOST_WALLS = 8;

export function workLegend(elements) {
  const places = elements.some((element) => element.places) ? [["", "A station's places:"], ...STATES.map((state) => state.slice(1))] : [];
  return elements.some((element) => element.dynamic) ? [...places, ["", "A blue name is whom a chute serves."]] : places;
}

export function prepareStation(station) {
  const layer = station.node.querySelector(".places");
  const corners = station.node.querySelector(".symbol").getAttribute("d").match(/-?[\d.]+/g).map(Number);
  const [x, y, width, height] = [corners[0] + 0.6, corners[1] + 0.6, corners[4] - corners[0] - 1.2, corners[5] - corners[1] - 1.2];
  station.box = { x, width };
  station.bars = STATES.map(([, fill, state]) => svg(layer, "rect", { y, height, fill, "data-state": state }));
  station.waiting = svg(layer, "rect", { x, y: y + height + 2, height: 2.5, fill: "#0072b2", "data-state": "queueing" });
  const walls = Array.from({ length: station.places > MOST_WALLS ? 0 : station.places - 1 }, (_, i) => x + ((i + 1) * width) / station.places);
  svg(layer, "path", { class: "walls", d: walls.map((at) => `M${at},${y}v${height}`).join("") });
}

// Each state takes its share of the places. The bar below is the share of the buffer in use.
export function paintStation({ box, bars, waiting, places, queue }, states) {
  const count = (wanted) => states.filter((state) => state === wanted).length;
  const show = (bar, items, of) => {
    const width = items ? Math.max(1, box.width * Math.min(1, items / of)) : 0;
    update(bar, "width", width.toFixed(1));
    update(bar, "data-items", String(items));
    return width;
  };
  let x = box.x;
  STATES.forEach(([state], i) => {
    update(bars[i], "x", x.toFixed(1));
    x += show(bars[i], count(state), places);
  });
  show(waiting, count(QUEUEING), queue);
}

export class Loans {
  constructor(loans, elements, root) {
    const labels = new Map([...root.querySelectorAll("text[data-name]")].map((label) => [label.dataset.name, label]));
    const byChute = elements.map(() => []);
    for (const loan of loans) byChute[loan[0]].push(loan);
    this.chutes = elements
      .map((element, index) => ({ label: element.dynamic && labels.get(element.name), loans: byChute[index] }))
      .filter(({ label }) => label)
      .map((chute) => ({ ...chute, name: chute.label.textContent }));
  }

  // With no time, each chute has its own name.
  paint(time) {
    for (const { label, name, loans } of this.chutes) {
      const holder = time === null ? undefined : loans.find(([, start, end]) => start <= time && time < end)?.[3];
      if (label.textContent !== (holder ?? name)) label.textContent = holder ?? name;
      update(label, "class", holder ? "lent" : time === null ? "" : "free");
      // The drawing has left room for the chute's own name, and no more.
      update(label, "style", holder?.length > name.length ? `font-size: ${Math.round((100 * name.length) / holder.length)}%` : "");
    }
  }
}
