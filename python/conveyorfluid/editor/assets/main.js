// Draws the whole page again whenever what it knows has changed.

import { byId } from "../../reporting/assets/curves.js";
import { drawCanvas } from "./canvas.js";
import { drawFloor } from "./floor.js";
import { drawFrame } from "./frame.js";
import { drawInspector } from "./inspector.js";
import { drawResults } from "./results.js";
import { drawStart } from "./start.js";
import { ask, isBusy, listen, onChange, state } from "./store.js";
import { isDragging } from "./tools.js";
import { drawWatch } from "./watch.js";

// The token has become a cookie, and need not be seen over the user's shoulder.
history.replaceState(null, "", "/");
state.schema = (await ask("schema")).answer;

onChange(() => {
  document.body.setAttribute("aria-busy", isBusy());
  byId("start").hidden = !state.start;
  byId("editor").hidden = !state.model;
  if (state.start) drawStart(byId("start"));
  if (!state.model) return;
  drawFrame();
  drawWatch();
  drawResults();
  drawInspector();
  drawFloor();
  if (!isDragging()) drawCanvas();
});
listen();
