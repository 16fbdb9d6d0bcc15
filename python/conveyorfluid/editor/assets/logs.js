// Attaches a table to the model: the user picks a file, and says what its columns mean.

import { button, h, pickFile, select, show } from "./dom.js";
import { at } from "./model.js";
import { ask, edit, upload } from "./store.js";

// `field` is any whose table has a `file`. Its keys that name columns are the meanings on offer.
export async function attach(place, field) {
  const dialog = document.getElementById("dialog");
  const given = at(place) ?? {};
  const meanings = Object.entries(field.fields).filter(([key, each]) => each.names === "column" && key !== "where");
  const needed = meanings.filter(([key, each]) => each.required || (!field.fields.file.required && ["name", "time"].includes(key)));
  const view = { files: (await ask("files")).answer ?? [], file: given.file ?? "", sheet: given.sheet ?? "", picked: [] };

  async function load(file) {
    const { answer, error } = file ? await ask("preview", { name: file, sheet: view.sheet, encoding: given.encoding ?? "" }) : {};
    const meaningOf = (heading) => meanings.find(([key]) => [given[key]].flat().includes(heading))?.[0] ?? "";
    Object.assign(view, { file, error, preview: answer, picked: answer?.header.map(meaningOf) ?? [] });
    draw();
  }

  async function receive(file) {
    const { answer, error } = await upload("upload", file);
    if (answer) load(answer);
    else draw(Object.assign(view, { error }));
  }

  function finish() {
    const { header } = view.preview;
    const steps = [["file", view.file], ["sheet", view.sheet || null]];
    for (const [key] of meanings) {
      const columns = header.filter((_, i) => view.picked[i] === key);
      // A number, or a name that is spelled otherwise than the heading, was not on show to unpick.
      const wasPicked = [given[key]].flat().some((each) => header.includes(each)) || view.file !== given.file;
      if (columns.length) steps.push([key, columns.length > 1 ? columns : columns[0]]);
      else if (wasPicked && typeof given[key] !== "number") steps.push([key, null]);
    }
    edit([{ do: "set", place, value: given }, ...steps.map(([key, value]) => ({ do: "set", place: [...place, key], value }))]);
    dialog.close();
  }

  function table({ header, rows, notes }) {
    const choices = [["", "Not used"], ...meanings.map(([key, each]) => [key, each.label])];
    const picker = (heading, i) => {
      const pick = (key) => draw(view.picked.splice(i, 1, key));
      return h("th", {}, select(choices, view.picked[i], pick, { "aria-label": `Meaning of ${heading}`, class: view.picked[i] && "picked" }));
    };
    const head = h("thead", {}, h("tr", {}, header.map(picker)), h("tr", {}, header.map((heading) => h("th", {}, heading))));
    const body = h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell)))));
    return [h("div.preview", {}, h("table", {}, head, body)), notes.map((note) => h("p.quiet", {}, note))];
  }

  function draw() {
    const missing = needed.filter(([key]) => !view.picked.includes(key)).map(([, each]) => each.label.toLowerCase());
    const files = [...new Set(["", ...view.files, view.file])].map((name) => [name, name || "Choose a file…"]);
    const sheet = ({ target }) => load(Object.assign(view, { sheet: target.value }).file);
    show(
      dialog,
      h("h2", {}, field.label),
      h(
        "div.controls",
        {},
        select(files, view.file, load, { "aria-label": "File" }),
        button("Upload…", () => pickFile("", receive)),
        /\.(xls.?|ods)$/i.test(view.file) && h("label", {}, "Sheet ", h("input", { value: view.sheet, placeholder: "any", onchange: sheet })),
      ),
      view.error && h("p.problem", {}, view.error),
      view.preview ? table(view.preview) : h("p.quiet", {}, "Choose a table from the model's folder, or upload one into it."),
      h(
        "div.actions",
        { key: "actions" },
        view.preview && missing.length > 0 && h("span.quiet", {}, `Still to pick above its column: ${missing.join(", ")}.`),
        button("Cancel", () => dialog.close()),
        button("Attach", finish, { key: "attach", class: "primary", disabled: !view.preview || missing.length > 0 }),
      ),
    );
  }

  await load(view.file);
  dialog.showModal();
}
