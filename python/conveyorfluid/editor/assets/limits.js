// The limits of the contract, and the prices of a design, in plain words.

import { h, menu, select } from "./dom.js";
import { box, keyOf, remover } from "./inputs.js";
import { at, entriesOf, index, isTable, membersOf, spoken } from "./model.js";
import { changed, edit, set, state } from "./store.js";

const SIDES = [["at_most", "at most"], ["at_least", "at least"]];
const subjects = new Map();

const split = (key) => [key.slice(0, Math.max(0, key.lastIndexOf("."))), key.slice(key.lastIndexOf(".") + 1)];

function limit(place) {
  const [owner, name] = split(place.at(-1));
  const measure = at([name], state.schema.measures) ?? { label: name };
  const label = owner ? `${spoken(owner)}: ${measure.label.toLowerCase()}` : measure.label;
  const given = SIDES.filter(([side]) => at([...place, side]) !== undefined);
  const line = ([side]) => {
    const turn = (name) => edit({ do: "rename", place: [...place, side], name });
    const field = { dimension: measure.dimension, keep: true };
    return [select(SIDES, side, turn, { "aria-label": `${label}: which way` }), box([...place, side], field, `Limit on ${label}`)];
  };
  const lines = (given.length ? given : SIDES.slice(0, 1)).map(line);
  return h("div.limit", { key: keyOf(place), "data-place": keyOf(place) }, h("span.label", {}, label), remover(place, label), lines);
}

export function limits(place) {
  const { tables } = index();
  const others = [...entriesOf(at(["crews"])).map(([name]) => ["crews", name]), ...entriesOf(at(["departures", "times"])).map(([name]) => ["departures", name])];
  const all = [...tables, ...others].slice(0, 1000);
  const [kind, owner] = all.find((each) => each[1] === subjects.get(keyOf(place))) ?? ["network", ""];
  const keyFor = (name) => (owner ? `${owner}.${name}` : name);
  const offered = Object.entries(state.schema.measures).filter(([name, each]) => each.of.includes(kind) && !at([...place, keyFor(name)]));
  const choose = (name) => {
    subjects.set(keyOf(place), name);
    changed();
  };
  const add = (name) => set([...place, keyFor(name)], state.schema.measures[name].first);
  return [
    entriesOf(at(place)).map(([key]) => limit([...place, key])),
    h(
      "div.adding",
      { key: "adding" },
      menu("Add a limit…", offered.map(([name, each]) => [name, each.label]), add),
      select([["", "on the whole system"], ...all.map(([, name]) => [name, `on ${spoken(name)}`])], owner, choose, { "aria-label": "What a new limit is on" }),
    ),
  ];
}

// The parameter that a name such as "chute*.buffer" stands for, or the first of them.
export function parameterOf(name) {
  const fits = ({ owner, tail }) => {
    const pattern = name.endsWith(tail) && name.slice(0, -tail.length);
    const first = pattern && membersOf(pattern)[0].split("*")[0];
    return pattern && (pattern === owner || membersOf(owner).some((each) => (pattern.includes("*") ? each.startsWith(first) : each === first)));
  };
  const found = state.parameters?.find(fits);
  return found ? { ...found, words: `${spoken(name.slice(0, -found.tail.length))}: ${found.label}` } : { words: name, unit: "" };
}

function priced(name) {
  const { words, unit, dimension } = parameterOf(name);
  const [variable, price] = ["variables", "cost"].map((key) => ["design", key, name]);
  const value = at(variable);
  const bounds = isTable(value) ? [...variable, "bounds"] : variable;
  const listed = at([...variable, "values"]);
  const cell = (text, place, field) => h("label", {}, text, box(place, { dimension, ...field }, `${words}: ${text.toLowerCase()}`));
  let range = value && ["From", "To"].map((text, i) => cell(text, [...bounds, i], { keep: true }));
  if (listed) range = h("div.whole", {}, cell("One of", [...variable, "values"], { shape: "numbers" }));
  else if (isTable(value)) range.push(cell("In steps of", [...variable, "step"], { placeholder: "any" }));
  const forms = { free: [1, 2], steps: { bounds: [1, 2], step: 1 }, list: { values: [1, 2] } };
  const reform = (way) => {
    const ends = listed ? [listed[0], listed.at(-1)] : (at(bounds) ?? forms.free);
    set(variable, { fixed: null, free: ends, steps: { ...forms.steps, bounds: ends }, list: { values: ends } }[way]);
  };
  const way = value === undefined ? "fixed" : listed ? "list" : isTable(value) ? "steps" : "free";
  const ways = [["free", "Any value"], ["steps", "In steps"], ["list", "From a list"], ["fixed", "Fixed"]];
  const remove = () => edit([variable, price].map((place) => ({ do: "set", place })));
  return h(
    "div.card",
    { key: name, "data-place": keyOf(variable) },
    h("div.heading", {}, h("span.label", {}, words), select(ways, way, reform, { class: "ways", "aria-label": `${words}: choices` }), remover(variable, words, remove)),
    h("div.bounds", { "data-place": keyOf(price) }, range, cell(["", "items"].includes(unit) ? "Price of each" : `Price of 1 ${unit}`, price, { dimension: null })),
  );
}

export function prices() {
  const names = [...new Set(["variables", "cost"].flatMap((key) => entriesOf(at(["design", key])).map(([name]) => name)))];
  const offered = (state.parameters ?? []).map((each) => ({ ...each, name: each.owner + each.tail })).filter(({ name }) => !names.includes(name));
  const add = (name) => {
    const { value, whole, tail } = offered.find((each) => each.name === name);
    const ends = [value / 2, tail === ".count" ? value : 2 * value || 10].map((end) => (whole ? Math.ceil(end) : Number(end.toPrecision(3))));
    edit([
      { do: "set", place: ["design", "variables", name], value: ends },
      { do: "set", place: ["design", "cost", name], value: 1 },
    ]);
  };
  return [names.map(priced), menu("Add something that may change…", offered.map(({ name, owner, label }) => [name, `${spoken(owner)}: ${label}`]), add)];
}
