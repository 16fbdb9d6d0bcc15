// The first screen, when no model was given.

import { button, h, pickFile, show } from "./dom.js";
import { changed, send, state, upload } from "./store.js";

const DEFAULTS = [["speed", "Speed", "1 m/s"], ["length", "Length", "10 m"], ["item_length", "Room per item", "0.8 m"], ["rate", "Rate of sources", "10/min"], ["until", "Sources end at", "2 h"]];
const view = { error: null, sheet: null };

async function begin(how, which, defaults) {
  const name = document.getElementById("file-name")?.value ?? "";
  view.error = (await send("start", { how, which, name, defaults })).error;
  changed();
}

async function importSheet(file) {
  const { answer, error } = await upload("upload", file);
  Object.assign(view, { sheet: answer, error });
  if (answer) await begin("import", answer);
  changed();
}

// A sheet often lacks a column, for which one value will do.
function retry() {
  const onsubmit = (event) => {
    event.preventDefault();
    begin("import", view.sheet, Object.fromEntries([...new FormData(event.target)].filter(([, text]) => text.trim())));
  };
  const inputs = DEFAULTS.map(([name, words, placeholder]) => h("label", {}, words, h("input", { name, placeholder: `such as ${placeholder}` })));
  return h("form", { onsubmit }, h("p", {}, "Wherever the sheet has none, use:"), h("div.defaults", {}, inputs, h("button.primary", {}, "Import again")));
}

const tile = (title, words, onclick) => button([h("strong", {}, title), h("span", {}, words)], onclick, { class: "tile" });

export function drawStart(root) {
  const { name, folder, examples, models, tables } = state.start;
  const example = ([key, words]) => tile(key[0].toUpperCase() + key.slice(1).replaceAll("_", " "), words, () => begin("example", key));
  const where = name ? `${name} will be made in ${folder}.` : `The model's file will be made in ${folder}.`;
  show(
    root,
    h("h1", {}, "conveyorfluid"),
    h("p.lead", {}, "Draw a conveyor system, state what it must achieve, and see the verdict follow every change."),
    h(
      "div.tiles",
      {},
      tile("Start empty", "Draw docks, conveyors, stations and sorters, or trace a floor plan", () => begin("empty")),
      tile("Import a layout sheet", "A CSV or Excel list of elements or links", () => pickFile(tables.join(), importSheet)),
    ),
    view.error && h("div.refusal", { key: "refusal" }, h("p.problem", {}, view.error), view.sheet && retry()),
    h("h2", {}, "Or take an example"),
    h("div.tiles", { key: "examples" }, Object.entries(examples).map(example)),
    models.length > 0 && [h("h2", {}, "Or open a model in this folder"), h("div.controls", {}, models.map((file) => button(file, () => begin("open", file))))],
    h("p.quiet.controls", { key: "file" }, where, !name && h("input", { id: "file-name", placeholder: "Its name (optional)", "aria-label": "Name of the file" })),
  );
}
