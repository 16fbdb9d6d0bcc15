// Forms for any table of the model. The schema gives the keys, and a value's own shape its layout.

import { button, h, menu, select } from "./dom.js";
import { box, committed, keyOf, nameBox, remover, slider, tick } from "./inputs.js";
import { limits } from "./limits.js";
import { attach } from "./logs.js";
import { at, entriesOf, isTable, membersOf } from "./model.js";
import { changed, edit, problems, set, toast } from "./store.js";

const MOST_ROWS = 80;
// A table with no more keys than this shows them all. Others offer the rest in a menu.
const FEW_KEYS = 6;
const NESTED = ["table", "tables", "by_name", "limits", "steps", "points"];
const opened = new Set();

const isNested = (value) => isTable(value) || (Array.isArray(value) && value.some((each) => typeof each === "object"));
const styleOf = (value) => (isTable(value) ? "table" : isNested(value) ? "rows" : "plain");

// `only` limits the form to some keys, and `later` are offered in the menu even if they are given.
export function form(place, field, { only, later = [] } = {}) {
  const table = at(place) ?? {};
  const chosen = table[field.selector];
  const inUse = ([key, each]) => (!only || only.includes(key)) && (key in table || !each.when || each.when.includes(chosen));
  const keys = isTable(table) ? Object.entries(field.fields).filter(inUse) : [];
  const faulty = new Set(problems().map((problem) => keyOf(problem.place.slice(0, place.length + 1))));
  const hasRival = ({ group }) => group && keys.some(([key, each]) => each.group === group && key in table);
  const isShown = ([key, each]) => {
    const own = keyOf([...place, key]);
    if (faulty.has(own) || opened.has(own)) return true;
    if (later.includes(key)) return false;
    const isSimple = !NESTED.includes(each.shape) || each.when;
    return key in table || each.required || ((each.common || (keys.length <= FEW_KEYS && isSimple)) && !hasRival(each));
  };
  const rank = ([key, each]) => (key === field.selector ? 0 : NESTED.includes(each.shape) || isNested(table[key]) ? 2 : 1);
  const rows = keys.filter(isShown).toSorted((a, b) => rank(a) - rank(b));
  const unknown = only ? [] : entriesOf(table).filter(([key]) => !Object.hasOwn(field.fields, key));
  const rest = keys.filter((each) => !isShown(each)).map(([key, each]) => [key, each.label]);
  return h(
    "div.form",
    { key: keyOf(place), "data-place": keyOf(place) },
    [...rows, ...unknown.map(([key]) => [key, { label: key }])].map(([key, each]) => row([...place, key], each)),
    menu("Add a setting…", rest, (key) => open([...place, key], field.fields[key], field.fields)),
  );
}

// `siblings` are the fields of the table that the key is in.
export function open(place, field, siblings = {}) {
  const beside = Object.entries(siblings).map(([key, each]) => ({ ...each, place: [...place.slice(0, -1), key] }));
  for (const each of beside) if (field.group && each.group === field.group) opened.delete(keyOf(each.place));
  opened.add(keyOf(place));
  changed({ focus: keyOf(place) });
  if (at(place) !== undefined) return;
  if (field.shape === "table" && field.fields.file?.required) attach(place, field);
  else if (field.shape === "tables") set(place, field.entry ?? {});
  else if (["table", "points"].includes(field.shape)) set(place, starter(field));
  else if (field.shape === "steps") {
    const constant = beside.find((each) => each.shape === "number" && each.dimension === field.dimension);
    set(place, [[0, (constant && at(constant.place)) ?? 1]]);
  }
}

function starter({ ways, selector, fields }) {
  return ways?.[0][1] ?? (selector ? { [selector]: fields[selector].choices[0] } : {});
}

function row(place, field) {
  const [value, { label }] = [at(place), field];
  const close = () => {
    opened.delete(keyOf(place));
    set(place, null);
  };
  const canGo = (value !== undefined || opened.has(keyOf(place))) && !field.required;
  const remove = canGo ? remover(place, label, close) : h("span");
  const name = h("span.label", { title: field.help }, label);
  const attributes = { key: keyOf(place), "data-place": keyOf(place) };
  const help = field.help && h("p.help", {}, field.help);
  if (isNested(value) || (value === undefined && NESTED.includes(field.shape))) {
    return h("div.group", attributes, h("div.heading", {}, name, ways(place, field), remove), nested(place, field, label));
  }
  const slides = field.shape !== "numbers" && (field.dimension || field.whole) && !field.names && field.slides !== false;
  const below = h("div.below", {}, ways(place, field), slides && slider(place, field, label));
  return h("div.field", attributes, name, plain(place, field, label), remove, below.childElementCount > 0 && below, help);
}

function plain(place, field, label) {
  const value = at(place);
  if (field.shape === "flag" || typeof value === "boolean") return tick(place, field, label);
  if (field.shape !== "choice") return box(place, field, label, () => opened.add(keyOf(place)));
  const shown = value ?? field.default ?? "";
  const choices = [...new Set([...field.choices, shown])].map((each) => [each, String(each).replaceAll("_", " ")]);
  return select(choices, shown, (each) => set(place, each || null), { "aria-label": label });
}

// The forms in which a value may be written. What it says is carried over where that can be.
function ways(place, field) {
  if (!(field.ways?.length > 1)) return null;
  const value = at(place);
  const convert = (style) => {
    const start = field.ways.find(([, each]) => styleOf(each) === style)[1];
    const now = styleOf(value) === "rows" ? (Array.isArray(value[0]) ? value[0][1] : undefined) : value;
    if (style === "rows") return start.map(([time, first]) => [time, now ?? first]);
    if (styleOf(now) === style) return now ?? null;
    if (start?.distribution) return { ...start, mean: now ?? 1 };
    if (style === "table") return Object.fromEntries([now ?? []].flat().map((name) => [name, field.entry]));
    return now.distribution ? (now.mean ?? now.mode ?? now.value ?? now.high ?? null) : Object.keys(now);
  };
  const choose = (style) => {
    opened.add(keyOf(place));
    set(place, convert(style));
  };
  const choices = field.ways.map(([words, each]) => [styleOf(each), words]);
  return select(choices, styleOf(value), choose, { class: "ways", "aria-label": `Form of ${field.label}` });
}

export function nested(place, field, label) {
  const value = at(place);
  if (field.shape === "limits") return limits(place);
  if (field.shape === "tables") return tables(place, field);
  if (Array.isArray(value)) return rows(place, field, label);
  if (field.shape === "by_name" && field.fields) return cards(place, field);
  if (!field.fields || field.shape === "names") return byName(place, field, label);
  const picker = field.fields.file && button(value?.file ? "Pick the columns…" : "Read them from a table…", () => attach(place, field));
  return [picker, form(place, field)];
}

function tables(place, field) {
  const value = at(place);
  const places = Array.isArray(value) ? value.map((_, i) => [...place, i]) : value ? [place] : [];
  const card = (each) => h("div.card", {}, places.length > 1 && remover(each, field.label), form(each, field));
  const add = () => set(place, [...[value ?? []].flat(), field.entry ?? {}]);
  return [places.map(card), button("Add another", add, { class: "link" })];
}

// Named tables, such as crews and scenarios.
function cards(place, field) {
  const names = entriesOf(at(place)).map(([name]) => name);
  const card = (name) => {
    const own = [...place, name];
    const remove = () => edit({ do: place[0] === "crews" ? "delete" : "set", place: own });
    const heading = h("div.heading", {}, nameBox(own, { class: "name" }), remover(own, name, remove));
    return h("div.card", { "data-place": keyOf(own) }, heading, form(own, field));
  };
  const number = [0, ...names].findIndex((_, i) => !names.includes(`${field.stem}${i + 1}`)) + 1;
  return [names.map(card), button(`Add a ${field.stem}`, () => set([...place, `${field.stem}${number}`], field.entry))];
}

const capped = (all, make) => [
  all.slice(0, MOST_ROWS).map(make),
  all.length > MOST_ROWS && h("p.quiet", {}, `And ${all.length - MOST_ROWS} more, which the Text view has.`),
];

function byName(place, field, label) {
  const inner = { dimension: field.dimension, text: field.text, keep: true };
  const list = field.names && `names-${field.names}`;
  const entry = ([name, value]) => {
    const own = [...place, name];
    const spacing = (key, words) => h("label", {}, words, box([...own, key], inner, `${name} ${key}`));
    const control = isTable(value)
      ? h("span.spacing", {}, spacing("first", "from"), spacing("every", "every"))
      : isNested(value)
        ? h("span", {}, rows(own, inner, name))
        : plain(own, inner, `${label}: ${name}`);
    return h("div.entry", { "data-place": keyOf(own), class: isNested(value) && "wide" }, nameBox(own, { list }), control, remover(own, name));
  };
  const add = (name) => {
    if (at([...place, name]) !== undefined) return toast(`${name} is listed already.`);
    const spaced = field.dimension === "length" && membersOf(name).length > 1;
    return name && set([...place, name], spaced ? { first: 1, every: 1 } : (field.entry ?? 1));
  };
  const adder = committed("", add, { key: "add", class: "adder", list, placeholder: "Add a name…", "aria-label": `Add to ${label}` });
  return h("div.entries", {}, capped(entriesOf(at(place)), entry), adder);
}

// A timetable, a course, a matrix, or a list with tables in it.
function rows(place, field, label) {
  const all = at(place);
  const isTimetable = field.shape !== "points" && field.ways;
  const cell = (own, column) => {
    if (isTimetable && column === 0) return box(own, { dimension: "time", keep: true }, `${label}: start ${own.at(-2) + 1}`);
    if (isTable(at(own))) return column === undefined ? form(own, field) : byName(own, field, label);
    return box(own, { ...field, default: undefined, keep: true }, `${label} ${own.slice(place.length).map((i) => i + 1).join(".")}`);
  };
  const line = (value, i) => {
    const cells = Array.isArray(value) ? value.map((_, column) => cell([...place, i, column], column)) : cell([...place, i]);
    const wide = Array.isArray(value) && value.some(isTable);
    return h("div.cells", { class: wide && "wide" }, isTimetable && Array.isArray(value) && h("span.quiet", {}, "from"), cells, remover([...place, i], `row ${i + 1}`));
  };
  const add = () => set([...place, all.length], all.at(-1) ?? [0, 1]);
  return h("div.entries", {}, capped(all, line), button("Add a row", add, { class: "link" }));
}

// Puts each problem under the deepest control that it is about.
export function withProblems(root) {
  const nodes = new Map([...root.querySelectorAll("[data-place]")].toReversed().map((node) => [node.dataset.place, node]));
  for (const { place, text, warning } of problems()) {
    const depth = place.findLastIndex((_, i) => nodes.has(keyOf(place.slice(0, i + 1))));
    if (depth < 0) continue;
    const node = nodes.get(keyOf(place.slice(0, depth + 1)));
    const rest = place.slice(depth + 1).join(".");
    const message = h("p.problem", { class: warning && "warning" }, rest ? `${rest}: ${text}` : sentence(text));
    if (node.matches(".form")) node.prepend(message);
    else node.append(message);
    if (!warning && node.matches(".field, .entry, .limit")) node.querySelector(".box input, select")?.setAttribute("aria-invalid", "true");
  }
  return root;
}

// Messages follow the name of their key, as in "is missing".
export const sentence = (text) => (/^(is|has|must|needs|does|names|cannot) /.test(text) ? `It ${text}` : text.charAt(0).toUpperCase() + text.slice(1));
