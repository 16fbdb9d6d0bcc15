// The controls: time, speed, selection and keys.

const player = { time: 0, frame: null, selected: -1, moveCursors: null };
const runSeconds = data.end * data.units.seconds;

function seek(time) {
  player.time = Math.min(Math.max(time, 0), data.end);
  const digits = Math.max(0, 3 - Math.floor(Math.log10(data.end || 1)));
  const clock = `${player.time.toFixed(digits)} ${data.units.time}`;
  const [inside, delivered, lost] = ["content", "delivered", "lost"].map((key) =>
    Math.round(Math.max(0, overall[key].at(player.time))).toLocaleString("en"),
  );
  byId("time").value = player.time;
  byId("time").setAttribute("aria-valuetext", clock);
  byId("clock").textContent = `${clock} · items: ${inside} inside, ${delivered} delivered, ${lost} lost`;
  if (cartons && !cartons.covers(player.time)) byId("clock").textContent += " · cartons not shown";
  paint(player.time, data.views[byId("view").value]);
  player.moveCursors?.(player.time);
}

function pause() {
  cancelAnimationFrame(player.frame);
  player.frame = null;
  byId("play").textContent = "Play";
}

function play() {
  showView("");
  if (player.time >= data.end) seek(0);
  byId("play").textContent = "Pause";
  let last = null;
  const advance = (now) => {
    // A hidden tab gets no frames, and should not leap ahead when it comes back.
    const seconds = Math.min(0.25, (now - (last ?? now)) / 1000);
    last = now;
    seek(player.time + (seconds * byId("speed").value) / data.units.seconds);
    if (player.time < data.end) player.frame = requestAnimationFrame(advance);
    else pause();
  };
  player.frame = requestAnimationFrame(advance);
}

const togglePlay = () => (player.frame === null ? play() : pause());

function showView(key) {
  const view = data.views[key];
  byId("view").value = key;
  byId("replay-legend").hidden = Boolean(view);
  if (cartons) byId("carton-legend").hidden = Boolean(view);
  byId("heat-legend").hidden = !view;
  if (view) {
    pause();
    byId("heat-ramp").style.background = `linear-gradient(90deg, ${view.ramp})`;
    byId("heat-top").textContent = `${view.top} of ${key === "utilization" ? "capacity" : "the time"}`;
  }
  seek(player.time);
}

function select(index, pinned = true) {
  const element = elements[index];
  elements[player.selected]?.node.removeAttribute("aria-selected");
  player.selected = index;
  player.moveCursors = null;
  byId("history").hidden = !element;
  byId("network").removeAttribute("aria-activedescendant");
  if (!element) return;
  element.node.setAttribute("aria-selected", "true");
  byId("network").setAttribute("aria-activedescendant", element.node.id);
  byId("history").classList.toggle("pinned", pinned);
  byId("history-name").textContent = element.name;
  byId("history-facts").textContent = element.facts;
  player.moveCursors = drawHistory(byId("history-charts"), element, seek);
  player.moveCursors(player.time);
}

const indexOf = (name) => elements.findIndex((element) => element.name === name);
const reveal = () => elements[player.selected].node.scrollIntoView({ block: "center", inline: "nearest" });

function selectNext(step) {
  select((Math.max(player.selected, step > 0 ? -1 : 0) + step + elements.length) % elements.length);
  reveal();
}

function changeSpeed(step) {
  const speed = byId("speed");
  speed.selectedIndex = Math.min(Math.max(speed.selectedIndex + step, 0), speed.length - 1);
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || target.matches("select")) return;
  if (key === " " && target.matches("button, summary")) return;
  // Once the replay has scrolled away, the keys go back to scrolling the page.
  const box = byId("replay").getBoundingClientRect();
  if (box.bottom < 0 || box.top > innerHeight) return;
  const step = data.end / (event.shiftKey ? 20 : 200);
  const actions = new Map([
    [" ", togglePlay],
    ["ArrowRight", () => seek(player.time + step)],
    ["ArrowLeft", () => seek(player.time - step)],
    ["Home", () => seek(0)],
    ["End", () => seek(data.end)],
    ["+", () => changeSpeed(1)],
    ["=", () => changeSpeed(1)],
    ["-", () => changeSpeed(-1)],
    ["Escape", () => select(-1)],
  ]);
  if (target === byId("network")) {
    actions.set("ArrowDown", () => selectNext(1)).set("ArrowUp", () => selectNext(-1));
  }
  if (!actions.has(key)) return;
  event.preventDefault();
  actions.get(key)();
}

function fillSpeeds() {
  const speeds = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600];
  while (speeds.at(-1) < runSeconds / 10) speeds.push(speeds.at(-1) * 4);
  const offered = speeds.filter((speed) => speed === 1 || speed <= runSeconds / 2);
  for (const speed of offered) byId("speed").add(new Option(`${format(speed)}×`, speed));
  // At first, a run takes up to about three minutes to watch. Cartons must be slow enough to follow.
  const usual = offered.find((speed) => runSeconds / speed <= 200) ?? offered.at(-1);
  byId("speed").value = cartons ? Math.min(usual, 10) : usual;
}

function showColours() {
  const entries = cartons.legend(byId("colour").value).map(([colour, words]) => {
    const [entry, swatch] = ["li", "i"].map((tag) => document.createElement(tag));
    swatch.style.background = colour;
    entry.append(swatch, words);
    return entry;
  });
  byId("carton-legend").replaceChildren(...entries);
  seek(player.time);
}

function fillColours() {
  const named = cartons.destinations.map((name, i) => new Option(name, i));
  byId("one-destination").append(...named);
  if (!named.length) byId("colour").value = "lateness";
  byId("colour").addEventListener("change", () => {
    showView("");
    showColours();
  });
  showColours();
}

const firstLoss = overall.lost.y.findIndex((items) => items > 1e-6);
byId("first-loss").disabled = firstLoss < 0;
byId("first-loss").addEventListener("click", () => {
  const [before, after] = overall.lost.x.subarray(firstLoss - 1, firstLoss + 1);
  seek(before + (after - before) / 100);
});
byId("play").addEventListener("click", togglePlay);
byId("restart").addEventListener("click", () => seek(0));
byId("time").addEventListener("input", (event) => seek(Number(event.target.value)));
byId("view").addEventListener("change", (event) => showView(event.target.value));
byId("zoom").addEventListener("change", (event) => {
  byId("network").style.setProperty("--zoom", event.target.value);
});
byId("history-close").addEventListener("click", () => select(-1));
document.addEventListener("keydown", onKey);
document.addEventListener("click", (event) => {
  const named = event.target.closest("[data-name]");
  if (!named) return;
  select(indexOf(named.dataset.name));
  if (named.closest("table")) {
    byId("network").focus({ preventScroll: true });
    reveal();
  }
});

fillSpeeds();
if (cartons) fillColours();
drawOverview(byId("overview"));
select(indexOf(data.first), false);
const fullest = overall.content.x[overall.content.y.reduce((best, items, i, all) => (items > all[best] ? i : best), 0)];
seek(!cartons || cartons.covers(fullest) ? fullest : (cartons.shown[0] + cartons.shown[1]) / 2);
