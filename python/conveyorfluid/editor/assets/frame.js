// What surrounds the drawing: the header, the tools, the legend, and the model's text.

import { byId, format } from "../../reporting/assets/curves.js";
import { colouring, fit, NOTABLE_LOSS, ramp, reveal, zoomBy } from "./canvas.js";
import { button, h, select, show } from "./dom.js";
import { floorCard, openFloor } from "./floor.js";
import { JOBS, jobCard, offer } from "./jobs.js";
import { showKeys } from "./keys.js";
import { fieldOf, index } from "./model.js";
import { scenarioName, shownScenario } from "./results.js";
import { act, changed, gestureOf, isPending, keepTyping, state } from "./store.js";
import { connect, hint, setTool } from "./tools.js";
import { isFilming, toggleWatch } from "./watch.js";

const MOST_FOUND = 8;
const COLOURINGS = ["utilization", "blocked_fraction", "full_fraction"];
const query = { text: "", at: 0 };

function found() {
  const text = query.text.trim().toLowerCase();
  const names = text ? [...index().homes.keys()].filter((name) => name.toLowerCase().includes(text)) : [];
  return names.toSorted((a, b) => a.length - b.length).slice(0, MOST_FOUND);
}

function search() {
  const go = (name) => {
    const place = index().homes.get(name);
    if (connect({ place, name })) setTool("select");
    else reveal(place, name);
    byId("network").focus();
  };
  const seek = (changes) => changed(Object.assign(query, changes) && {});
  const onkeydown = (event) => {
    const [way, names] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], found()];
    if (way) seek({ at: (query.at + way + names.length) % names.length });
    if (event.key === "Enter" && names.length) go(names[query.at]);
  };
  const onblur = ({ target }) => seek({ text: Object.assign(target, { value: "" }).value });
  const oninput = ({ target }) => seek({ text: target.value, at: 0 });
  const entry = (name, i) =>
    h("li", { role: "option", "aria-selected": String(i === query.at), onpointerdown: () => go(name) }, name, h("span.quiet", {}, fieldOf(index().homes.get(name)[0]).label));
  const entries = found().map(entry);
  return h(
    "div.search",
    {},
    h("input", { id: "search", type: "search", placeholder: "Search by name", "aria-label": "Search by name", autocomplete: "off", oninput, onkeydown, onblur }),
    query.text && h("ul", { role: "listbox" }, entries.length ? entries : h("li.quiet", {}, "No element has such a name.")),
  );
}

function header() {
  const { data, file, undo, redo } = state.model;
  const unsaved = state.model.unsaved || isPending();
  const title = typeof data?.name === "string" ? data.name : file;
  document.title = `${unsaved ? "• " : ""}${title} – conveyorfluid`;
  return [
    h("h1", {}, title),
    h("span.quiet", { id: "file" }, `${file}, ${unsaved ? "not saved" : "saved"}`),
    search(),
    h("span.controls", {}, button("Undo", () => act("undo"), { disabled: !undo }), button("Redo", () => act("redo"), { disabled: !redo })),
    h("span.controls", {}, Object.entries(JOBS).map(([kind, { title }]) => button(title, () => offer(kind)))),
    button("Save", () => act("save"), { class: unsaved && "primary" }),
  ];
}

function banners() {
  const { model, offline } = state;
  const keep = (words, keep) => button(words, () => act("resolve", { keep }));
  const dismiss = button("×", () => changed({ read: model.notice }), { class: "remove", "aria-label": "Dismiss" });
  return [
    offline && h("p.banner", { key: "offline" }, "The editor's server does not answer. Your changes so far are kept: run conveyorfluid edit again, and open the address that it prints."),
    model.conflict &&
      h("p.banner", { key: "conflict" }, h("span", {}, `${model.file} was changed by another program, and so was this page. Which changes stay?`), keep("Both", "both"), keep("The file's", "theirs"), keep("The page's", "mine")),
    model.notice && model.notice !== state.read && h("p.banner.notice", { key: "notice" }, h("span", {}, model.notice), dismiss),
  ];
}

function toolbar() {
  const tool = (key, words, title) =>
    button([h("i", { class: `icon ${key}` }), words], () => setTool(state.tool === key ? "select" : key), { "aria-pressed": String(state.tool === key), title });
  const kinds = state.schema.kinds.map((kind, i) => tool(kind, fieldOf(kind).label, `${fieldOf(kind).help} Key: ${i + 1}`));
  const isWatching = Boolean(state.watching) || isFilming();
  return [
    h("span", {}, kinds),
    h("span", {}, tool("connect", "Connect", "Key: C"), tool("trace", "Trace", "Draw a conveyor or a loop along its course. Key: T"), button("Floor plan", openFloor)),
    h(
      "span.last",
      {},
      button([h("i.icon.watch"), "Watch"], toggleWatch, { "aria-pressed": String(isWatching), title: "Play the cartons. Key: W" }),
      button("Text", () => changed({ text: !state.text }), { "aria-pressed": String(Boolean(state.text)), title: "The model's file" }),
    ),
  ];
}

function legend() {
  if (state.watching || !state.detail || !state.drawing.size) return null;
  const { measure, top } = colouring();
  const choices = COLOURINGS.map((key) => [key, state.schema.measures[key].label]);
  const isLosing = Object.values(state.detail.colours.loss_fraction).some((share) => share > NOTABLE_LOSS);
  return h(
    "div.legend",
    { key: "legend" },
    select(choices, measure, (key) => changed({ colouring: key }), { "aria-label": "Colour by" }),
    h("span", {}, "0 ", h("i.ramp", { style: `background: linear-gradient(90deg, ${ramp})` }), ` ${format(100 * top)}%`),
    isLosing && h("span", {}, h("i.round.jam"), `loses over ${100 * NOTABLE_LOSS}%`),
    state.figures?.scenarios.length > 1 && h("span", {}, scenarioName(shownScenario())),
  );
}

function text() {
  const oninput = ({ target }) => {
    keepTyping();
    act("text", { text: target.value, gesture: gestureOf(target) });
  };
  return h("textarea", { id: "text", value: state.model.text, spellcheck: "false", wrap: "off", "aria-label": "The model's text", oninput });
}

function overlay() {
  const { drawing, model, floor } = state;
  if (!model.data) state.text = true;
  if (state.text) return [text(), jobCard()];
  const total = index().homes.size.toLocaleString("en");
  const part = drawing.omitted > 0 && `This model has ${total} elements, too many to draw at once. Search for one to see the part around it.`;
  const words = (isFilming() && "Following the cartons…") || hint() || part;
  const zoom = [["−", "Zoom out", () => zoomBy(0.8)], ["+", "Zoom in", () => zoomBy(1.25)], ["Fit", "Fit", fit], ["Keys", "Keys", showKeys]];
  return [
    !drawing.size && !floor && !words && h("p.empty", { key: "empty" }, "Pick Source above, and click here to put the first dock down."),
    words && h("p.hint", { key: "hint", role: "status" }, words),
    legend(),
    h("div.zoom", { key: "zoom" }, zoom.map(([mark, label, action]) => button(mark, action, { "aria-label": label }))),
    floorCard(),
    jobCard(),
  ];
}

export function drawFrame() {
  for (const part of [header, banners, toolbar, overlay]) show(byId(part.name), part());
  byId("network").dataset.tool = state.tool;
}
