// Plays the cartons of the present design on the drawing, with the report's player.

import { byId } from "../../reporting/assets/curves.js";
import { Player } from "../../reporting/assets/player.js";
import { Replay } from "../../reporting/assets/replay.js";
import { mount } from "./canvas.js";
import { selected } from "./model.js";
import { shownScenario } from "./results.js";
import { act, ask, changed, state, toast } from "./store.js";

// The film that was asked for: of which version and drawing, and its player once it has come.
let film = null;

export const isFilming = () => Boolean(film) && !film.player;
export const togglePlay = () => film?.player?.toggle();

function end() {
  film.listening.abort();
  film.player?.pause();
  if (film.player) mount();
  film = null;
  if (state.job?.kind === "replay") act("dismiss");
  changed({ watching: false });
}

export async function toggleWatch() {
  if (film) return end();
  const asked = { listening: new AbortController() };
  film = asked;
  const { error } = await act("job", { kind: "replay", scenario: shownScenario() });
  if (film === asked) film = error ? null : { ...asked, job: state.job.id, version: state.job.version, drawing: state.drawing };
  return changed({ text: false });
}

async function begin(own, notes) {
  own.fetched = true;
  const { answer } = await ask("replay");
  if (film !== own || !answer) return;
  own.player = new Player(new Replay(answer, byId("drawing")), undefined, own.listening.signal);
  byId("watch-notes").textContent = ["Select an element to see its history.", ...notes].join(" ");
  own.player.play();
  changed({ watching: true });
}

export function drawWatch() {
  const { job, model, drawing } = state;
  if (film?.job) {
    const failed = job?.id === film.job && job.state === "failed";
    if (failed) toast(job.problems.join(" "));
    // The cartons of an older design must not pass for those of this one.
    if (failed || film.version !== model.version || film.drawing !== drawing || (!film.player && job?.id !== film.job)) end();
    else if (!film.fetched && job.state === "done") begin(film, job.notes);
  }
  byId("watch").hidden = !film?.player;
  byId("results").hidden = Boolean(film?.player);
  const name = selected()?.name ?? null;
  if (film?.player && film.charted !== name) {
    film.charted = name;
    byId("history-charts").replaceChildren();
    film.player.chart(byId("history-charts"), film.player.replay.elements.find((each) => each.name === name));
  }
}
