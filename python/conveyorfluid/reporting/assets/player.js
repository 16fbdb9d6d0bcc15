// The controls of a replay: time, speed and the colours of cartons.

import { drawHistory, drawOverview } from "./charts.js";
import { byId, format, timeOfDay } from "./curves.js";
import { workLegend } from "./work.js";

export class Player {
  time = 0;
  // The means that are shown in place of the replay, if any.
  view = null;
  #frame = null;
  #moveCursors = null;

  // `resume` hears that the user wants to see the replay itself. `signal` ends the listening.
  constructor(replay, resume = () => {}, signal = undefined) {
    Object.assign(this, { replay, resume });
    byId("time").max = replay.data.end;
    byId("play").addEventListener("click", () => this.toggle(), { signal });
    byId("time").addEventListener("input", (event) => this.seek(Number(event.target.value)), { signal });
    this.#fillSpeeds();
    byId("overview").replaceChildren();
    drawOverview(byId("overview"), replay);
    if (replay.cartons) this.#fillColours(signal);
    this.seek(replay.fullest());
  }

  seek(time) {
    const { data, overall, cartons } = this.replay;
    this.time = Math.min(Math.max(time, 0), data.end);
    const [inside, delivered, lost] = ["content", "delivered", "lost"].map((key) =>
      Math.round(Math.max(0, overall[key].at(this.time))).toLocaleString("en"),
    );
    const clock = this.#clock();
    byId("time").value = this.time;
    byId("time").setAttribute("aria-valuetext", clock);
    byId("clock").textContent = `${clock} · items: ${inside} inside, ${delivered} delivered, ${lost} lost`;
    if (cartons && !cartons.covers(this.time)) byId("clock").textContent += " · cartons not shown";
    this.replay.paint(this.time, this.view, byId("colour")?.value);
    this.#moveCursors?.(this.time);
  }

  #clock() {
    const { end, units, daily } = this.replay.data;
    if (daily) return timeOfDay(this.time, this.replay.data, true);
    return `${this.time.toFixed(Math.max(0, 3 - Math.floor(Math.log10(end || 1))))} ${units.time}`;
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    byId("play").textContent = "Play";
  }

  play() {
    const { end, units } = this.replay.data;
    this.resume();
    if (this.time >= end) this.seek(0);
    byId("play").textContent = "Pause";
    let last = null;
    const advance = (now) => {
      // A hidden tab gets no frames, and should not leap ahead when it comes back.
      const seconds = Math.min(0.25, (now - (last ?? now)) / 1000);
      last = now;
      this.seek(this.time + (seconds * byId("speed").value) / units.seconds);
      if (this.time < end) this.#frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.#frame = requestAnimationFrame(advance);
  }

  toggle() {
    if (this.#frame === null) this.play();
    else this.pause();
  }

  // Draws an element's history into `parent`, with cursors that follow the time.
  chart(parent, element) {
    this.#moveCursors = element ? drawHistory(parent, this.replay, element, (time) => this.seek(time)) : null;
    this.#moveCursors?.(this.time);
  }

  changeSpeed(step) {
    const speed = byId("speed");
    speed.selectedIndex = Math.min(Math.max(speed.selectedIndex + step, 0), speed.length - 1);
  }

  #fillSpeeds() {
    const { data, cartons } = this.replay;
    const runSeconds = data.end * data.units.seconds;
    const speeds = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600];
    while (speeds.at(-1) < runSeconds / 10) speeds.push(speeds.at(-1) * 4);
    const offered = speeds.filter((speed) => speed === 1 || speed <= runSeconds / 2);
    byId("speed").replaceChildren(...offered.map((speed) => new Option(`${format(speed)}×`, speed)));
    // At first, a run takes up to about three minutes to watch. Cartons must be slow enough to follow.
    const usual = offered.find((speed) => runSeconds / speed <= 200) ?? offered.at(-1);
    byId("speed").value = cartons ? Math.min(usual, 10) : usual;
  }

  #fillColours(signal) {
    const named = this.replay.cartons.destinations.map((name, i) => new Option(name, i));
    byId("one-destination").replaceChildren(...named);
    byId("colour").value = named.length ? "destination" : "lateness";
    const recolour = () => {
      this.resume();
      this.#showColours();
      this.seek(this.time);
    };
    byId("colour").addEventListener("change", recolour, { signal });
    this.#showColours();
  }

  #showColours() {
    const { cartons, elements } = this.replay;
    const entries = [...cartons.legend(byId("colour").value), ...workLegend(elements)].map(([colour, words]) => {
      const [entry, swatch] = ["li", "i"].map((tag) => document.createElement(tag));
      swatch.style.background = colour;
      swatch.hidden = !colour;
      entry.append(swatch, words);
      return entry;
    });
    byId("carton-legend").replaceChildren(...entries);
  }
}
