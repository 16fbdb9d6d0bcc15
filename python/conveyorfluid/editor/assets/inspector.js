// The side panel: the selected element, the contract, and the rest of the model.

import { format } from "../../reporting/assets/curves.js";
import { marksOf } from "../../reporting/assets/drawing.js";
import { reveal } from "./canvas.js";
import { button, h, show } from "./dom.js";
import { form, nested, open, withProblems } from "./forms.js";
import { committed, keyOf, nameBox, nameLists, remover } from "./inputs.js";
import { prices } from "./limits.js";
import { attach } from "./logs.js";
import { at, choose, fieldOf, index, membersOf, resized, selected, spoken } from "./model.js";
import { change, figure, scenarioName } from "./results.js";
import { ask, changed, edit, isStale, state, toast } from "./store.js";
import { setTool } from "./tools.js";

const MOST_LISTED = 200;
const CONTRACT = ["limits", "scenarios"];
const TABS = { element: "Element", contract: "Contract", work: "Work", prices: "Prices", settings: "Settings" };
let parametersOf = null;

const isSetting = (key) => key === "units" || !["by_name", "table", "limits"].includes(fieldOf(key).shape);

export function tabOf(key) {
  if (state.schema.kinds.includes(key)) return "element";
  if (CONTRACT.includes(key)) return "contract";
  if (key === "design") return "prices";
  return !fieldOf(key) || isSetting(key) ? "settings" : "work";
}

const keysOf = (tab) => Object.keys(state.schema.root.fields).filter((key) => tabOf(key) === tab);

function section(key) {
  const field = fieldOf(key);
  const isOptional = field.shape === "table";
  const heading = h("div.heading", {}, h("h2", {}, field.label), isOptional && at([key]) && remover([key], field.label));
  const body = isOptional && !at([key]) ? button(`Add ${field.label.toLowerCase()}`, () => open([key], field)) : nested([key], field, field.label);
  return h("section", { key, "data-place": keyOf([key]) }, heading, h("p.quiet", {}, field.help), body);
}

function overview() {
  const { tables } = index();
  const entry = (place) => h("li", {}, button([spoken(place[1]), h("span.quiet", {}, fieldOf(place[0]).label)], () => reveal(place)));
  const words = tables.length ? "Select an element on the drawing, or here." : "The model is empty. Pick a tool above the drawing.";
  const more = tables.length > MOST_LISTED && h("p.quiet", {}, `Search finds the other ${(tables.length - MOST_LISTED).toLocaleString("en")}.`);
  return h("section", {}, h("p.quiet", {}, words), h("ul.list", {}, tables.slice(0, MOST_LISTED).map(entry)), more);
}

function figures(place) {
  const { detail } = state;
  if (!detail?.figures?.length || detail.of !== keyOf(place)) return null;
  const line = (each) => h("tr", {}, h("th", {}, each.label), h("td", {}, figure(each.value), change(each)));
  const stale = isStale() || detail.version !== state.model.version;
  const heading = `${membersOf(place[1]).length > 1 ? "Mean of each" : "Its figures"}, ${scenarioName(detail.scenario).toLowerCase()}`;
  return h("section.figures", { class: stale && "stale" }, h("h2", {}, stale ? "Figures, out of date" : heading), h("table", {}, detail.figures.map(line)));
}

function chuteAdder(place) {
  const add = (event) => edit({ do: "add_chutes", place, count: Number(event.target.parentNode.querySelector("input").value) });
  const count = h("input.count", { type: "number", min: 1, "aria-label": "Number of chutes" });
  count.defaultValue = 6;
  return h("span.controls", { key: "chutes" }, count, button("Add chutes", add));
}

// A length that is left out is that of the course.
function measured(place, field) {
  const { path, type } = at(place);
  const points = Array.isArray(path) && path.every(Array.isArray) ? [...path, ...(type === "loop" ? path.slice(0, 1) : [])] : [];
  const length = marksOf(points).at(-1);
  const placeholder = length ? `${format(length)}, as traced` : "as traced";
  return { ...field, fields: { ...field.fields, length: { ...field.fields.length, placeholder, required: false } } };
}

function element({ place, name }) {
  const field = fieldOf(place[0]);
  const members = membersOf(place[1]);
  const follow = (renamed) => renamed && state.selection?.place === place && choose(renamed);
  const resize = async (text) => {
    if (!/^[1-9]\d{0,4}$/.test(text)) return toast("How many: give a whole number, 1 or more.");
    return follow((await edit({ do: "rename", place, name: resized(place[1], Number(text)) })).answer);
  };
  const setApart = async () => follow((await edit({ do: "set_apart", place, name })).answer);
  const { log, path, exits } = field.fields;
  const hasCourse = at([...place, "path"]) !== undefined;
  return [
    h(
      "section",
      { key: "element" },
      h("div.heading", {}, h("h2", { title: field.help }, field.label), button("Delete", () => edit({ do: "delete", place }), { class: "link" })),
      h(
        "div.identity",
        {},
        nameBox(place, { id: "name", class: "name" }, follow),
        h("label", {}, "× ", committed(String(members.length), resize, { class: "count", "aria-label": "How many", title: "How many are alike" })),
      ),
      form(place, hasCourse ? measured(place, field) : field, { later: ["x", "y", "path"] }),
      h(
        "div.controls.extras",
        {},
        exits && chuteAdder(place),
        log && !at([...place, "log"]) && button("Attach a scan log…", () => attach([...place, "log"], log)),
        path && members.length === 1 && button(hasCourse ? "Trace it again" : "Trace its course", () => setTool("trace", { retracing: place })),
        members.length > 1 && members.includes(name) && button(`Give ${name} its own form`, setApart),
      ),
    ),
    figures(place),
  ];
}

function body() {
  if (!state.model.data) return h("section", {}, h("p.quiet", {}, "The forms come back once the text can be read."));
  if (state.tab === "element") return selected() ? element(selected()) : overview();
  if (state.tab === "settings") return h("section", {}, form([], state.schema.root, { only: keysOf("settings") }));
  if (state.tab !== "prices") return keysOf(state.tab).map(section);
  const rest = Object.keys(fieldOf("design").fields).filter((key) => !["variables", "cost"].includes(key));
  const words = "Optimise finds the cheapest of these choices that keeps the contract.";
  return h("section", {}, h("h2", {}, "What may change, and at what price"), h("p.quiet", {}, words), prices(), form(["design"], fieldOf("design"), { only: rest }));
}

export async function fetchParameters() {
  if (parametersOf === state.model.version || state.model.problems.length) return;
  parametersOf = state.model.version;
  changed({ parameters: (await ask("parameters")).answer ?? state.parameters });
}

export function drawInspector() {
  const root = document.getElementById("inspector");
  if (["prices", "contract"].includes(state.tab)) fetchParameters();
  const tab = ([key, words]) => button(words, () => changed({ tab: key }), { role: "tab", "aria-selected": String(state.tab === key) });
  const panel = withProblems(h("div.panel", { key: state.tab, role: "tabpanel" }, body()));
  show(root, h("nav", { role: "tablist" }, Object.entries(TABS).map(tab)), panel, nameLists(index().tables, state.parameters ?? []));
  const wanted = state.focus && [...root.querySelectorAll("[data-place]")].find((node) => node.dataset.place === state.focus);
  if (wanted) {
    state.focus = null;
    wanted.scrollIntoView({ block: "nearest" });
    wanted.querySelector("input, select:not(.ways)")?.focus();
  }
}
