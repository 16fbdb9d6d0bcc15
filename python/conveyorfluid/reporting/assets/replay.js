// Paints one moment of a run on the drawing of its network.

import { Cartons } from "./cartons.js";
import { unpack, update } from "./curves.js";
import { paintBelt, prepareBelt } from "./drawing.js";
import { Loans, prepareStation } from "./work.js";

export class Replay {
  constructor(data, root) {
    const nodes = root.querySelectorAll(".element");
    Object.assign(this, { data, root, overall: unpack(data.overall) });
    this.elements = data.elements.map((element, index) => ({
      ...element,
      ...unpack(data.curves[index]),
      node: nodes[index],
    }));
    for (const element of this.elements) {
      if (element.line) prepareBelt(element);
      if (element.places) prepareStation(element);
      element.node.classList.toggle("absent", Boolean(element.absent));
    }
    this.loans = new Loans(data.loans ?? [], this.elements, root);
    this.cartons = data.cartons && new Cartons(data.cartons, this.elements, root.querySelector("#cartons"));
  }

  // A view shows means over all replications in place of the replay. `by` colours the cartons.
  paint(time, view, by) {
    this.root.classList.toggle("still", Boolean(view));
    this.elements.forEach((element, index) => {
      const colour = view?.colours[index];
      update(element.node, "style", colour ? `--heat: ${colour}` : "");
      update(element.node, "data-state", view ? "" : this.stateOf(element, time));
      if (element.load && !view) paintBelt(element, time);
    });
    if (!view) this.cartons?.paint(time, by);
    this.loans.paint(!view && this.cartons?.covers(time) ? time : null);
  }

  stateOf(element, time) {
    if (element.travel) {
      const speed = element.travel.slope(time) / element.speed;
      return speed < 1e-6 ? "stopped" : speed < 0.999 && !element.accumulation ? "slowed" : "";
    }
    if (element.lost?.slope(time) * this.data.end > 1e-6) return "losing";
    if (element.stopped?.slope(time) > 0.5) return "stopped";
    const allowed = element.lost ? 0 : element.allowed?.slope(time);
    return allowed > 0 && element.left.slope(time) > 0.999 * allowed ? "limit" : "";
  }

  // The moment with most items inside, or the middle of the time for which cartons are shown.
  fullest() {
    const { x, y } = this.overall.content;
    const time = x[y.reduce((best, items, i) => (items > y[best] ? i : best), 0)];
    return !this.cartons || this.cartons.covers(time) ? time : (this.cartons.shown[0] + this.cartons.shown[1]) / 2;
  }
}
