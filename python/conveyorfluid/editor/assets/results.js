// The verdict, each limit in each scenario, and the model's mistakes.

import { reveal } from "./canvas.js";
import { button, h, show } from "./dom.js";
import { sentence } from "./forms.js";
import { keyOf } from "./inputs.js";
import { tabOf } from "./inspector.js";
import { at, fieldOf, index, spoken } from "./model.js";
import { changed, isStale, problems, state } from "./store.js";

const STANDING = { pass: "Pass", fail: "Fail", undecided: "Undecided" };
const LIKELY = { pass: "Likely pass", fail: "Likely fail", undecided: "Too close" };

export const scenarioName = (name) => (name === state.schema.base ? "As drawn" : name.replaceAll("_", " "));
export const chip = ({ verdict, stands = true }) =>
  verdict && h("span.chip", { class: `${verdict} ${stands ? "stands" : ""}` }, (stands ? STANDING : LIKELY)[verdict]);
export const change = (cell) => cell.change && h("span.change", { class: cell.trend, title: "The difference from the saved model" }, figure(cell.change));

// A mean stands out from its interval.
export function figure(text = "") {
  const [mean, width] = text.split(" ± ");
  return [mean, width && h("span.width", {}, ` ± ${width}`)];
}

export function shownScenario() {
  return state.figures?.scenarios.some(({ name }) => name === state.scenario) ? state.scenario : state.schema.base;
}

function goTo({ place }) {
  // What has no form can be mended in the text.
  if (!place.length || !fieldOf(place[0])) return changed({ text: place.length > 0 || !state.model.data });
  if (tabOf(place[0]) === "element" && place.length > 1 && at(place.slice(0, 2))) reveal(place.slice(0, 2));
  changed({ tab: tabOf(place[0]), focus: keyOf(place.slice(0, 3)) });
}

function problem(each) {
  const words = [each.where && h("strong", {}, `${spoken(each.where)}: `), sentence(each.text)];
  return h("li", { class: each.warning && "warning" }, button(words, () => goTo(each)));
}

function table({ scenarios, rows }) {
  const heading = ({ name }) => {
    const pressed = String(name === shownScenario());
    const words = { "aria-pressed": pressed, title: "Colour the drawing by this scenario" };
    return h("th", {}, button(scenarioName(name), () => changed({ scenario: name }), words));
  };
  const line = ({ key, label, cells }) => {
    const limit = cells.find((cell) => cell.limit)?.limit;
    const columns = (cell, i) => {
      const aside = [cell.limit !== limit && cell.limit, cell.where].filter(Boolean).join(", ");
      const marks = { "data-scenario": scenarios[i].name };
      const parts = [h("span.mark", marks, chip(cell)), h("span.value", marks, figure(cell.value)), h("span.shift", marks, change(cell))];
      return h("td", {}, h("div.cell", {}, parts, aside && h("small", {}, aside)));
    };
    return h("tr", { key, "data-figure": key }, h("th", {}, spoken(label)), h("td.quiet", {}, limit), cells.map(columns));
  };
  const hasLimits = rows.some(({ cells }) => cells.some((cell) => cell.limit));
  const head = h("tr", {}, h("th"), h("th.quiet", {}, hasLimits && "Limit"), scenarios.map(heading));
  return h("table", { class: `${scenarios.length > 2 ? "many" : ""} ${hasLimits ? "" : "bare"}` }, h("thead", {}, head), h("tbody", {}, rows.map(line)));
}

function summary(figures, mistakes) {
  if (mistakes) {
    const last = figures ? "The figures below are out of date." : "The figures come once they are mended.";
    return [h("strong.verdict.broken", {}, `${mistakes} thing${mistakes > 1 ? "s" : ""} to mend`), h("span.quiet", {}, last)];
  }
  if (!figures) return h("strong.verdict", {}, "Running…");
  if (isStale()) return [h("strong.verdict", {}, "Out of date"), !state.offline && h("span.quiet", {}, "New figures are on their way.")];
  const { verdict, scenarios, running, cost } = figures;
  const counts = scenarios.map(({ runs }) => runs);
  const runs = [...new Set([Math.min(...counts), Math.max(...counts)])].map((n) => n.toLocaleString("en")).join(" to ");
  const words = `${runs} run${runs === "1" ? "" : "s"}${scenarios.length > 1 ? " of each" : ""}${running ? ", more coming" : ""}.`;
  const hasChanges = figures.rows.some(({ cells }) => cells.some((cell) => cell.change));
  return [
    h("strong.verdict", { class: verdict.tone }, verdict.text),
    verdict.tone === "none" && button("Set one", () => changed({ tab: "contract" }), { class: "link" }),
    h("span.quiet", { id: "runs" }, words, runs !== "1" && " ± is the 95% interval.", hasChanges && " Beside each figure is its change since the last save."),
    cost && h("span.cost", {}, "Cost ", h("strong", {}, cost.value), change(cost)),
  ];
}

export function drawResults() {
  const root = document.getElementById("results");
  const { figures, model } = state;
  const isEmpty = model.data && !index().tables.length;
  const all = isEmpty ? [] : problems();
  const [mistakes, warnings] = [false, true].map((warning) => all.filter((each) => Boolean(each.warning) === warning));
  const notes = figures?.notes.filter((text) => !warnings.some((each) => text.endsWith(each.text))) ?? [];
  root.classList.toggle("stale", isStale());
  show(
    root,
    h("div.summary", { role: "status" }, isEmpty ? h("span.quiet", {}, "The figures appear here as soon as items can get from a source to a door.") : summary(figures, mistakes.length)),
    h(
      "div.scroll",
      {},
      mistakes.length > 0 && h("ul.problems", { key: "mistakes" }, mistakes.map(problem)),
      figures && !isEmpty && h("div.numbers", { key: "numbers" }, table(figures)),
      h("ul.problems", { key: "notes" }, warnings.map(problem), notes.map((text) => h("li.warning", {}, text))),
    ),
  );
}
