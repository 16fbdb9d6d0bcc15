// What the page knows, and its talk with the server, which holds the model.

const TYPING_MS = 300;

// The server sends `start`, `model`, `drawing`, `figures`, `failure`, `job` and `floor`.
export const state = { schema: null, selection: null, tab: "element", tool: "select", offline: false };

const listeners = [];
const numbers = {};
const queue = [];
let count = 0;
let isDue = false;
let typing = null;
let held = {};
let toastTimer = null;

export const onChange = (listener) => listeners.push(listener);

export function changed(changes = {}) {
  Object.assign(state, changes);
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    for (const listener of listeners) listener();
  });
}

export function toast(text) {
  const node = document.getElementById("toast");
  Object.assign(node, { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => Object.assign(node, { hidden: true }), 4000 + 40 * text.length);
}

function receive(reply) {
  const newer = Object.entries(reply.parts ?? {}).filter(([name, [number]]) => number > (numbers[name] ?? 0));
  for (const [name, [number, value]] of newer) {
    numbers[name] = number;
    (typing === null ? state : held)[name] = value;
  }
  count = Math.max(count, reply.count ?? 0);
  if (newer.length || state.offline) changed({ offline: false });
}

// Resolves to `{ answer }` or `{ error }`.
async function request(route, query, options) {
  try {
    const response = await fetch(`/api/${route}?${new URLSearchParams({ ...query, since: count })}`, options);
    if (!response.ok) return { error: await response.text() };
    const reply = await response.json();
    receive(reply);
    return reply;
  } catch {
    changed({ offline: true });
    return { error: "The editor's server does not answer, so this was not done." };
  }
}

export const ask = (route, query = {}) => request(route, query);

export function upload(route, file) {
  const { mostBytes } = state.schema;
  if (file.size > mostBytes) return { error: `An upload may have up to ${mostBytes / 1e6} MB. Copy the file into the model's folder.` };
  return request(route, { name: file.name }, { method: "POST", body: file, headers: { "content-type": "application/octet-stream" } });
}

function post({ route, body }) {
  const text = JSON.stringify(body);
  // A small request is then finished even if the tab closes.
  return request(route, {}, { method: "POST", body: text, keepalive: text.length < 10_000 });
}

// Requests go one at a time. Of those of one gesture that wait, only the newest is sent.
export function send(route, body = {}) {
  if (!body.gesture) endTyping();
  return new Promise((resolve) => {
    const last = queue.length > 1 && queue.at(-1);
    if (body.gesture && last && last.body.gesture === body.gesture) queue.pop().resolve({});
    queue.push({ route, body, resolve });
    if (queue.length === 1) drain();
    changed();
  });
}

async function drain() {
  while (queue.length) {
    const reply = await post(queue[0]);
    queue.shift().resolve(reply);
    changed();
  }
}

// As `send`, with any refusal shown to the user.
export async function act(route, body) {
  const reply = await send(route, body);
  if (reply.error) toast(reply.error);
  return reply;
}

export const edit = (step, gesture) => act("edit", { steps: [step].flat(), gesture });
export const set = (place, value, gesture) => edit({ do: "set", place, value }, gesture);

// Each keystroke goes to the server at once, so that none is lost. What it answers is held back
// until the typing pauses, since "2.5 m/" on the way to "2.5 m/s" is no mistake to point out.
export function keepTyping() {
  clearTimeout(typing);
  typing = setTimeout(endTyping, TYPING_MS);
}

export function endTyping() {
  clearTimeout(typing);
  typing = null;
  changed(held);
  held = {};
}

// The changes made in one control while it has the focus are one gesture, and are undone together.
export function gestureOf(control) {
  if (!control.gesture) {
    control.gesture = Math.random().toString(36);
    control.addEventListener("blur", () => Object.assign(control, { gesture: null }), { once: true });
  }
  control.isBusy = () => Boolean(control.gesture) && (isPending() || state.model.gesture === control.gesture);
  return control.gesture;
}

export const isBusy = () => typing !== null || queue.length > 0;
export const isPending = () => typing !== null || queue.some(({ route }) => route !== "centre" && route !== "save");
export const isStale = () => isPending() || state.offline || state.figures?.version !== state.model.version;

// The mistakes of the model as it now is, and what `check` warns of.
export function problems() {
  const { model, failure, figures } = state;
  const ofNow = (part) => part?.version === model.version;
  const warnings = ofNow(figures) ? figures.warnings.map((each) => ({ ...each, warning: true })) : [];
  return [...model.problems, ...(ofNow(failure) ? failure.problems : []), ...warnings];
}

export async function listen() {
  addEventListener("pagehide", () => {
    for (const waiting of queue.splice(1)) post(waiting);
  });
  for (;;) {
    if ((await ask("news")).error) {
      changed({ offline: true });
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
}
