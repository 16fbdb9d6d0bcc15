// The report's replay: its views, the selected element, and the keys.

import { byId } from "./curves.js";
import { Player } from "./player.js";
import { Replay } from "./replay.js";

const data = JSON.parse(byId("data").textContent);
const replay = new Replay(data, byId("network"));
const { elements, overall } = replay;
const player = new Player(replay, () => showView(""));
let selected = -1;

function showView(key) {
  const view = data.views[key];
  player.view = view;
  byId("view").value = key;
  byId("replay-legend").hidden = Boolean(view);
  if (replay.cartons) byId("carton-legend").hidden = Boolean(view);
  byId("heat-legend").hidden = !view;
  if (view) {
    player.pause();
    byId("heat-ramp").style.background = `linear-gradient(90deg, ${view.ramp})`;
    byId("heat-top").textContent = `${view.top} of ${key === "utilization" ? "capacity" : "the time"}`;
  }
  player.seek(player.time);
}

function select(index, pinned = true) {
  const element = elements[index];
  elements[selected]?.node.removeAttribute("aria-selected");
  selected = index;
  byId("history").hidden = !element;
  byId("network").removeAttribute("aria-activedescendant");
  player.chart(byId("history-charts"), element);
  if (!element) return;
  element.node.setAttribute("aria-selected", "true");
  byId("network").setAttribute("aria-activedescendant", element.node.id);
  byId("history").classList.toggle("pinned", pinned);
  byId("history-name").textContent = element.name;
  byId("history-facts").textContent = element.facts;
}

const indexOf = (name) => elements.findIndex((element) => element.name === name);
const reveal = () => elements[selected].node.scrollIntoView({ block: "center", inline: "nearest" });

function selectNext(step) {
  select((Math.max(selected, step > 0 ? -1 : 0) + step + elements.length) % elements.length);
  reveal();
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
  if (key === " " && target.matches("button, summary")) return;
  // Once the replay has scrolled away, the keys go back to scrolling the page.
  const box = byId("replay").getBoundingClientRect();
  if (box.bottom < 0 || box.top > innerHeight) return;
  const step = data.end / (event.shiftKey ? 20 : 200);
  const actions = new Map([
    [" ", () => player.toggle()],
    ["ArrowRight", () => player.seek(player.time + step)],
    ["ArrowLeft", () => player.seek(player.time - step)],
    ["Home", () => player.seek(0)],
    ["End", () => player.seek(data.end)],
    ["+", () => player.changeSpeed(1)],
    ["=", () => player.changeSpeed(1)],
    ["-", () => player.changeSpeed(-1)],
    ["Escape", () => select(-1)],
  ]);
  if (target === byId("network")) {
    actions.set("ArrowDown", () => selectNext(1)).set("ArrowUp", () => selectNext(-1));
  }
  if (!actions.has(key)) return;
  event.preventDefault();
  actions.get(key)();
}

const firstLoss = overall.lost.y.findIndex((items) => items > 1e-6);
byId("first-loss").disabled = firstLoss < 0;
byId("first-loss").addEventListener("click", () => {
  const [before, after] = overall.lost.x.subarray(firstLoss - 1, firstLoss + 1);
  player.seek(before + (after - before) / 100);
});
byId("restart").addEventListener("click", () => player.seek(0));
byId("view").addEventListener("change", (event) => showView(event.target.value));
byId("zoom").addEventListener("change", (event) => {
  byId("network").style.setProperty("--zoom", event.target.value);
});
byId("history-close").addEventListener("click", () => select(-1));
document.addEventListener("keydown", onKey);
document.addEventListener("click", (event) => {
  const named = event.target.closest("[data-name]");
  if (!named) return;
  select(indexOf(named.dataset.name));
  if (named.closest("table")) {
    byId("network").focus({ preventScroll: true });
    reveal();
  }
});

select(indexOf(data.first), false);
