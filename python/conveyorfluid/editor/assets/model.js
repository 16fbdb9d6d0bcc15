// Reading the model's data: places, ranges of names, and values as people type them.

import { changed, state } from "./store.js";

const RANGE = /\{(\d{1,9})\.\.(\d{1,9})\}/;
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?/i;
const indexes = new WeakMap();

export const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const entriesOf = (value) => (isTable(value) ? Object.entries(value) : []);
export const fieldOf = (key) => state.schema.root.fields[key];

export function at(place, data = state.model.data) {
  return place.reduce((value, key) => (typeof value === "object" && value && Object.hasOwn(value, key) ? value[key] : undefined), data);
}

export function membersOf(key) {
  const found = RANGE.exec(key);
  const [first, last] = found ? [Number(found[1]), Number(found[2])] : [];
  if (!found || Math.abs(last - first) >= 100_000) return [key];
  const width = Math.max(...found.slice(1).map((end) => (end[0] === "0" ? end.length : 0)));
  const numbers = Array.from({ length: Math.abs(last - first) + 1 }, (_, i) => first + i * Math.sign(last - first));
  return numbers.map((number) => key.replace(RANGE, String(number).padStart(width, "0")));
}

// The name of so many elements like these: "dock1" and 4 make "dock{1..4}".
export function resized(key, count) {
  const [whole, digits] = RANGE.exec(key) ?? /(\d+)$/.exec(key) ?? ["", "1"];
  const last = String(Number(digits) + count - 1).padStart(digits[0] === "0" ? digits.length : 0, "0");
  const start = whole ? key.lastIndexOf(whole) : key.length;
  return key.slice(0, start) + (count > 1 ? `{${digits}..${last}}` : digits) + key.slice(start + whole.length);
}

// "chute{1..100}" reads "chute1–100".
export const spoken = (text) => text.replace(new RegExp(RANGE, "g"), "$1–$2");

// `tables` has the place of each element or range of them, and `homes` that of each name.
export function index() {
  const data = state.model.data ?? {};
  if (!indexes.has(data)) {
    const tables = state.schema.kinds.flatMap((kind) => entriesOf(data[kind]).map(([key]) => [kind, key]));
    const homes = new Map(tables.flatMap((place) => membersOf(place[1]).map((name) => [name, place])));
    indexes.set(data, { tables, homes });
  }
  return indexes.get(data);
}

// A selection is a table, and the member of it that was pointed at.
export function choose(place, name = place && membersOf(place[1])[0]) {
  changed({ selection: place ? { place, name } : null, ...(place && { tab: "element" }) });
}

export const selected = () => (state.selection && at(state.selection.place) !== undefined ? state.selection : null);

export function typed(text) {
  const bare = text.trim();
  return NUMBER.exec(bare)?.[0] === bare && Math.abs(bare) < 1e15 ? Number(bare) : bare;
}

// The number in a value such as "2.5 m/s", and what follows it.
export function quantity(value) {
  const number = NUMBER.exec(String(value).trim())?.[0];
  const unit = String(value).trim().slice(number?.length);
  return number === undefined || /^[,.\d]/.test(unit) ? null : { number: Number(number), unit };
}

export function unitOf(dimension) {
  const { time, length } = state.model.units;
  return { items: "items", time, length, speed: `${length}/${time}`, rate: `/${time}`, density: `/${length}` }[dimension] ?? "";
}
