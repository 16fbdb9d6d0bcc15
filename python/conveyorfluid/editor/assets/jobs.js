// The long runs: optimise, capacity and the report, with their progress and their answers.

import { button, h } from "./dom.js";
import { fetchParameters } from "./inspector.js";
import { parameterOf } from "./limits.js";
import { at, entriesOf, spoken, typed } from "./model.js";
import { chip, figure, scenarioName } from "./results.js";
import { act, changed, edit, isStale, state } from "./store.js";

export const JOBS = {
  optimize: {
    title: "Optimise",
    words: "Find the cheapest design that keeps every limit in every scenario.",
    options: [["time_limit", "Stop after", "no limit, or such as 30 s"], ["tolerance", "Close enough within", "1% of the cost"]],
  },
  capacity: { title: "Capacity", words: "Find the largest demand at which every limit holds." },
  report: {
    title: "Report",
    words: "One page to send to a client, with the verdict, the findings and a replay.",
    options: [["replications", "Runs", "100"]],
  },
};

export const offer = (kind) => changed({ offered: kind });

function close() {
  if (!state.offered) act("dismiss");
  changed({ offered: null });
}

function prepare(kind) {
  const { words, options = [] } = JOBS[kind];
  const onsubmit = async (event) => {
    event.preventDefault();
    const given = [...new FormData(event.target)].filter(([, text]) => text.trim()).map(([name, text]) => [name, typed(text)]);
    if (!(await act("job", { kind, ...Object.fromEntries(given) })).error) changed({ offered: null });
  };
  const lacks = (key, place) => kind === key && !entriesOf(at(place)).length;
  const tab = lacks("optimize", ["design", "variables"]) ? "prices" : lacks("capacity", ["limits"]) && !at(["design", "max_loss"]) && !at(["scenarios"]) ? "contract" : null;
  if (tab) {
    const go = button(tab === "prices" ? "Say what may change" : "Set a limit", () => changed({ tab, offered: null }), { class: "primary" });
    return [h("p", {}, words), h("div.actions", {}, go)];
  }
  const inputs = options.map(([name, label, placeholder]) => h("label.option", { key: name }, label, h("input", { name, placeholder })));
  return h("form", { onsubmit }, h("p", {}, words), inputs, h("div.actions", {}, h("button.primary", {}, "Start")));
}

function running({ state: stage, progress, share }) {
  const words = stage === "stopping" ? "Stopping…" : (progress ?? "Starting…");
  const bar = h("progress", { key: share ? "known" : "unknown", ...(share && { value: share }) });
  return [bar, h("p", { id: "progress" }, words), h("div.actions", {}, button("Stop", () => act("stop"), { disabled: stage === "stopping" }))];
}

// `beside` adds the present design's value of each check.
function checks(rows, beside) {
  const present = ({ key, scenario }) => {
    const { rows: all, scenarios } = state.figures ?? {};
    const cell = !isStale() && all.find((row) => row.key === key)?.cells[scenarios.findIndex(({ name }) => name === scenario)];
    return h("td", {}, cell && [chip(cell), figure(cell.value)]);
  };
  const line = (row) =>
    h("tr", {}, h("th", {}, spoken(row.label), h("small", {}, `${scenarioName(row.scenario)}, ${row.limit}`)), beside && present(row), h("td", {}, chip(row), figure(row.value)));
  return rows.map(line);
}

function design(job) {
  fetchParameters();
  const line = (words, values, unit = "") => h("tr", {}, h("th", {}, words), values.map((value) => h("td", {}, `${value} ${unit}`.trim())));
  const variables = job.design.map(({ name, values }) => line(parameterOf(name).words, values, parameterOf(name).unit));
  const head = h("thead", {}, h("tr", {}, h("th"), h("th", {}, "Present design"), h("th", {}, "Answer")));
  return h("table", {}, head, h("tbody.strong", {}, line("Cost", job.cost)), h("tbody", {}, variables), h("tbody", {}, checks(job.checks, true)));
}

function answer(job) {
  const asScenario = () => edit({ do: "set", place: ["scenarios", "at_capacity", "demand"], value: job.demand }).then(close);
  const [body, ...actions] = {
    optimize: () => [design(job), button("Leave it", close), button("Take it", () => act("take"), { class: "primary" })],
    capacity: () => [h("table", {}, checks(job.checks)), job.demand > 0 && button("Add it as a scenario", asScenario), button("Close", close)],
    report: () => [null, h("a.button.primary", { href: "/api/report", download: true }, "Download")],
  }[job.kind]();
  return [
    h("p.headline", { class: job.good ? "pass" : "fail" }, job.headline),
    job.version !== state.model.version && h("p.problem.warning", {}, "The model has changed since this was started."),
    h("div.scroll", {}, body, job.notes?.map((note) => h("p.quiet", {}, note))),
    h("div.actions", {}, actions),
  ];
}

function progressOf(job) {
  if (job.state === "done") return answer(job);
  if (job.state === "stopped") return h("p", {}, "It was stopped before it had an answer.");
  return job.state === "failed" ? job.problems.map((text) => h("p.problem", {}, text)) : running(job);
}

export function jobCard() {
  const { offered, job } = state;
  const kind = offered ?? job?.kind;
  if (!JOBS[kind]) return null;
  const canClose = offered || !["running", "stopping"].includes(job.state);
  const heading = h("div.heading", {}, h("h2", {}, JOBS[kind].title), canClose && button("×", close, { class: "remove", "aria-label": "Close" }));
  const isWide = !offered && job.checks;
  return h("div.sheet", { key: "job", id: "job", role: "region", "aria-label": JOBS[kind].title, class: !isWide && "narrow" }, heading, offered ? prepare(kind) : progressOf(job));
}
