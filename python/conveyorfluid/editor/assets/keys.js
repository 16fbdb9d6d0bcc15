// Everything that the mouse does on the drawing, by keyboard.

import { byId } from "../../reporting/assets/curves.js";
import { fit, look, middleOf, reveal, view, zoomBy } from "./canvas.js";
import { button, h, show } from "./dom.js";
import { keyOf } from "./inputs.js";
import { choose, index, selected } from "./model.js";
import { act, changed, edit, state } from "./store.js";
import { add, finishTrace, move, setTool } from "./tools.js";
import { togglePlay, toggleWatch } from "./watch.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const HELP = [
  ["1 to 6", "Add an element beside the selected one"],
  ["C", "Connect the selected element to the next one that you click or search for"],
  ["T", "Trace a conveyor or a loop"],
  ["/", "Search by name"],
  ["[ and ]", "Select the element before or after"],
  ["Arrows", "Move the selected element, or pan if there is none. Shift goes further"],
  ["+, − and 0", "Zoom in, out and to fit"],
  ["F2, Delete", "Rename, delete"],
  ["W, Space", "Watch the cartons, play or pause"],
  ["Esc", "Put the tool down, or select nothing"],
  ["Ctrl Z, Y, S", "Undo, redo, save"],
];

export function showKeys() {
  const rows = HELP.map(([keys, words]) => h("tr", {}, h("th", {}, keys), h("td", {}, words)));
  show(byId("dialog"), h("h2", {}, "Keys"), h("table.keys", {}, rows), h("div.actions", {}, button("Close", () => byId("dialog").close())));
  byId("dialog").showModal();
}

function step(way) {
  const { tables } = index();
  const now = tables.findIndex((place) => keyOf(place) === keyOf(selected()?.place));
  if (tables.length) reveal(tables.at((Math.max(now, way > 0 ? -1 : 0) + way) % tables.length));
}

function arrow(event) {
  const by = ARROWS[event.key].map((way) => way * (event.shiftKey ? 50 : 10));
  if (selected() && !state.watching) move(selected().place, by);
  else look({ x: view.x + (4 * by[0]) / view.zoom, y: view.y + (4 * by[1]) / view.zoom, own: true });
}

function addBeside(kind) {
  const [x, y] = (selected() && middleOf(selected().name)) ?? [view.x - 400 / view.zoom, view.y];
  add(kind, [x + (kind === "sorters" ? 300 : 100), y]);
}

function rename() {
  changed({ tab: "element" });
  requestAnimationFrame(() => byId("name")?.select());
}

function actionOf(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey) {
    const route = { s: "save", y: "redo", z: event.shiftKey ? "redo" : "undo" }[key.toLowerCase()];
    return route && (route === "save" || target.id !== "search") && (() => act(route));
  }
  if (target.matches("input, select, textarea")) return key === "Escape" && (() => byId("network").focus());
  if (event.altKey || (target.matches("button") && [" ", "Enter"].includes(key) && state.tool !== "trace")) return null;
  if (key in ARROWS) return () => arrow(event);
  const kind = /^\d$/.test(key) && state.schema.kinds[key - 1];
  if (kind) return () => addBeside(kind);
  const remove = () => selected() && edit({ do: "delete", place: selected().place });
  return {
    c: () => setTool("connect", { sender: selected() }),
    t: () => setTool("trace"),
    w: toggleWatch,
    "/": () => byId("search").select(),
    "[": () => step(-1),
    "]": () => step(1),
    "+": () => zoomBy(1.25),
    "=": () => zoomBy(1.25),
    "-": () => zoomBy(0.8),
    0: fit,
    "?": showKeys,
    " ": togglePlay,
    F2: rename,
    Delete: remove,
    Backspace: remove,
    Enter: () => finishTrace(),
    Escape: () => (state.tool === "select" ? choose(null) : setTool("select")),
  }[key];
}

document.addEventListener("keydown", (event) => {
  const action = state.model && !byId("dialog").open && actionOf(event);
  if (!action) return;
  event.preventDefault();
  action();
});
