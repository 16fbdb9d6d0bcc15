// The picture of the floor behind the drawing, and its scale.

import { byId, format } from "../../reporting/assets/curves.js";
import { fit } from "./canvas.js";
import { button, h, pickFile, show } from "./dom.js";
import { committed } from "./inputs.js";
import { typed } from "./model.js";
import { act, changed, send, state, toast, upload } from "./store.js";
import { setTool } from "./tools.js";

const picture = new Image();
picture.addEventListener("load", () => {
  drawFloor();
  fit();
});
picture.addEventListener("error", () => toast("The browser cannot show the floor plan. Save it again as a PNG or JPEG."));

export function drawFloor() {
  const { floor, drawing } = state;
  const address = floor && `/api/plan?${new URLSearchParams({ image: floor.image })}`;
  if (floor && !picture.src.endsWith(address)) picture.src = address;
  const width = floor && picture.naturalWidth ? floor.width * drawing.scale : 0;
  const height = width && (width * picture.naturalHeight) / picture.naturalWidth;
  const box = { x: width && floor.x * drawing.scale, y: width && -floor.y * drawing.scale - height, width, height };
  for (const [key, value] of Object.entries(box)) byId("floor").setAttribute(key, value);
  if (width && byId("floor").getAttribute("href") !== address) byId("floor").setAttribute("href", address);
}

function choosePicture() {
  pickFile("image/png, image/jpeg", async (file) => {
    const { error } = await upload("lay", file);
    if (error) return toast(error);
    changed({ floorOpen: false });
    return setTool("measure");
  });
}

export const openFloor = () => (state.floor ? changed({ floorOpen: !state.floorOpen }) : choosePicture());

export function askDistance(drawn) {
  const dialog = byId("dialog");
  const draw = (error) => {
    const input = h("input", { "aria-label": "Distance", placeholder: `12 ${state.model.units.length}`, autofocus: true });
    const actions = h("div.actions", {}, button("Cancel", () => dialog.close()), h("button.primary", {}, "Set the scale"));
    show(dialog, h("form", { onsubmit }, h("h2", {}, "How far apart are these two points?"), input, error && h("p.problem", {}, error), actions));
  };
  async function onsubmit(event) {
    event.preventDefault();
    const { error } = await send("floor", { drawn, real: typed(dialog.querySelector("input").value) });
    if (error) return draw(error);
    dialog.close();
    requestAnimationFrame(fit);
    return setTool("trace");
  }
  dialog.replaceChildren();
  draw();
  dialog.showModal();
}

export function floorCard() {
  const { floor, floorOpen, model } = state;
  if (!floor || !floorOpen) return null;
  const close = () => changed({ floorOpen: false });
  const corner = (axis) => h("label", {}, `${axis} `, committed(String(floor[axis]), (text) => act("floor", { [axis]: text }), { class: "count" }));
  const words = floor.measured ? `It is ${format(floor.width)} ${model.units.length} wide.` : "Its scale is not set yet.";
  return h(
    "div.sheet.narrow",
    { key: "floor" },
    h("div.heading", {}, h("h2", {}, "Floor plan"), button("×", close, { class: "remove", "aria-label": "Close" })),
    h("p", {}, `${floor.image}. ${words}`),
    h("div.controls", {}, "Lower left corner:", corner("x"), corner("y")),
    h("div.actions", {}, button("Remove", () => act("floor", { remove: true })), button("Replace…", choosePicture), button("Set the scale", () => setTool("measure", close()))),
  );
}
