// The controls for single values: a box with its unit, a slider, a tick, and a name.

import { button, h } from "./dom.js";
import { at, quantity, typed, unitOf } from "./model.js";
import { edit, endTyping, gestureOf, keepTyping, set, state } from "./store.js";

const sliderRanges = new Map();
export const keyOf = (place) => JSON.stringify(place);

export const remover = (place, label, remove = () => set(place, null)) =>
  button("×", remove, { class: "remove", title: "Remove", "aria-label": `Remove ${label}` });

function read(text, field, old) {
  if (!text.trim()) return field.keep ? "" : null;
  const isText = field.text || field.names || ["text", "name", "names"].includes(field.shape);
  const one = (part) => (isText ? part.trim() : typed(part));
  if (!Array.isArray(old) && !["names", "numbers"].includes(field.shape)) return one(text);
  const parts = text.split(",").filter((part) => part.trim()).map(one);
  return parts.length === 1 && field.shape === "names" ? parts[0] : parts;
}

// `field.keep` leaves an emptied value in the model, so that its row does not vanish.
export function box(place, field, label, touched = () => {}) {
  const value = at(place);
  const oninput = ({ target }) => {
    touched();
    keepTyping();
    set(place, read(target.value, field, value), gestureOf(target));
  };
  const isBare = !field.names && [value ?? 0].flat().every((each) => typeof each === "number");
  const input = h("input", {
    key: keyOf(place),
    value: [value ?? ""].flat().join(", "),
    placeholder: field.default ?? field.placeholder,
    list: field.names && `names-${field.names}`,
    "aria-label": label,
    autocomplete: "off",
    spellcheck: "false",
    oninput,
    onchange: endTyping,
  });
  return h("span.box", {}, input, isBare && h("span.unit", {}, unitOf(field.dimension)));
}

// A slider keeps its range while the value stays in it, and the unit in which the value is written.
export function slider(place, field, label) {
  const found = quantity(at(place) ?? field.default);
  if (!found || found.number < 0) return null;
  const { number, unit } = found;
  const key = keyOf([...place, unit]);
  const most = field.most && field.most * (unit.trim() === "%" ? 100 : 1);
  if (!(number <= sliderRanges.get(key))) sliderRanges.set(key, field.most === 1 ? most : roomFor(number));
  const max = sliderRanges.get(key);
  const fine = 10 ** Math.floor(Math.log10(max / 40));
  const step = field.whole || (field.dimension === "items" && Number.isInteger(number)) ? Math.max(1, fine) : fine;
  const oninput = ({ target }) => set(place, unit ? target.value + unit : Number(target.value), gestureOf(target));
  // Let go at the far end, it makes room for more.
  const onchange = ({ target }) => Number(target.value) >= max && sliderRanges.delete(key);
  const range = { type: "range", min: field.positive ? step : 0, max, step };
  return h("input.slider", { key, ...range, value: String(number), "aria-label": `${label} slider`, oninput, onchange });
}

function roomFor(number) {
  const power = 10 ** Math.floor(Math.log10(2 * number || 10));
  return Math.ceil((2 * number || 10) / power) * power;
}

export function tick(place, field, label) {
  const onchange = ({ target }) => set(place, target.checked || (field.default ? false : null));
  return h("input", { type: "checkbox", checked: Boolean(at(place) ?? field.default), "aria-label": label, onchange });
}

// A box whose text counts only once it is finished, by Enter or by leaving it.
export function committed(value, commit, attributes) {
  const oninput = ({ target }) => Object.assign(target, { isBusy: () => target === document.activeElement });
  const onchange = async ({ target }) => {
    await commit(target.value.trim());
    target.isBusy = null;
  };
  return h("input", { value, autocomplete: "off", spellcheck: "false", oninput, onchange, ...attributes });
}

export function nameBox(place, attributes = {}, renamed = () => {}) {
  const rename = async (name) => renamed((await edit({ do: "rename", place, name })).answer);
  return committed(place.at(-1), rename, { "aria-label": "Name", ...attributes });
}

export function nameLists(tables, parameters) {
  const of = (kind) => tables.filter((place) => !kind || place[0] === kind).map((place) => place[1]);
  const crew = Object.keys(state.model.data?.crews ?? {});
  const lists = { element: of(), source: of("sources"), station: of("stations"), sink: of("sinks"), destination: of("sinks"), crew };
  lists.parameter = parameters.map(({ owner, tail }) => owner + tail);
  return Object.entries(lists).map(([subject, names]) =>
    h("datalist", { id: `names-${subject}` }, names.slice(0, 300).map((value) => h("option", { value }))),
  );
}
