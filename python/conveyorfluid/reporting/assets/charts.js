// The history of the selected element, and the strip above the time slider.

import { format, svg, timeOfDay } from "./curves.js";

const PLOT = { left: 46, right: 410, top: 24, bottom: 112, width: 424, height: 144 };
const COLUMNS = 360;

function ticks(top, count) {
  const rough = top / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  return Array.from({ length: Math.ceil(top / step - 1e-6) + 1 }, (_, i) => i * step);
}

function clockTicks({ end, units }) {
  const minutes = (end * units.seconds) / 60;
  const step = [1, 5, 15, 30, 60, 120, 240, 360, 720].find((each) => minutes / each <= 7) ?? 1440 * Math.ceil(minutes / 1440 / 7);
  return Array.from({ length: Math.floor(minutes / step) + 1 }, (_, i) => (i * step * 60) / units.seconds);
}

// A level is drawn through its corners. A rate is the slope of a running total, drawn as steps,
// and as the mean over each column where it has more steps than the chart has room for.
function level(curve) {
  return { points: Array.from(curve.x, (x, i) => [x, curve.y[i]]), now: (time) => curve.at(time) };
}

function rate(curve, end) {
  const even = () => Array.from({ length: COLUMNS + 1 }, (_, i) => (i * end) / COLUMNS);
  const edges = curve.x.length > COLUMNS ? even() : curve.x;
  const points = [];
  for (let i = 1; i < edges.length; i++) {
    const [from, to] = [edges[i - 1], edges[i]];
    if (to - from < 1e-9 * end) continue;
    const mean = (curve.at(to) - curve.at(from)) / (to - from);
    points.push([from, mean], [to, mean]);
  }
  return { points, now: (time) => curve.slope(time) };
}

// Returns a function that moves the chart's cursor.
function chart(parent, data, { title, unit, lines, limit }, seek) {
  const { left, right, top, bottom, width, height } = PLOT;
  const root = svg(parent, "svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img" });
  root.setAttribute("aria-label", `${title} over time`);
  let peak = limit;
  for (const line of lines) for (const [, value] of line.points) peak = Math.max(peak, value);
  const levels = ticks(peak > 1e-6 ? peak : 1, 3);
  const x = (time) => left + ((right - left) * time) / (data.end || 1);
  const y = (value) => bottom - ((bottom - top) * value) / levels.at(-1);
  for (const value of levels) {
    svg(root, "path", { class: "grid", d: `M${left},${y(value)}H${right}` });
    svg(root, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, format(value));
  }
  const centred = { "text-anchor": "middle" };
  for (const time of (data.daily ? clockTicks(data) : ticks(data.end || 1, 6)).filter((time) => time <= data.end)) {
    svg(root, "text", { x: x(time), y: bottom + 14, ...centred }, data.daily ? timeOfDay(time, data) : format(time));
  }
  svg(root, "text", { x: (left + right) / 2, y: height - 4, ...centred }, data.daily ? "time of day" : `time (${data.units.time})`);
  svg(root, "text", { class: "heading", x: 0, y: 12 }, `${title} (${unit})`);
  const readout = svg(root, "text", { x: right, y: 12, "text-anchor": "end" });
  const values = lines.map((line) => {
    const d = line.points.map(([t, v], i) => `${i ? "L" : "M"}${x(t).toFixed(1)},${y(v).toFixed(1)}`);
    const dashes = line.dashed ? "4 2" : "none";
    svg(root, "path", { d: d.join(""), stroke: line.colour, "stroke-dasharray": dashes });
    svg(readout, "tspan", { dx: 10, fill: line.colour, "font-weight": "bold" }, line.dashed ? "- - " : "— ");
    return svg(readout, "tspan");
  });
  const cursor = svg(root, "path", { class: "cursor" });
  root.addEventListener("click", (event) => {
    const box = root.getBoundingClientRect();
    seek(((((event.clientX - box.left) * width) / box.width - left) / (right - left)) * data.end);
  });
  return (time) => {
    cursor.setAttribute("d", `M${x(time)},${top - 4}V${bottom}`);
    for (const [i, line] of lines.entries()) values[i].textContent = `${line.name ?? "now"} ${format(line.now(time))}`;
  };
}

export function drawHistory(parent, { data, cartons }, element, seek) {
  const [blue, vermilion, grey] = ["#0072b2", "#d55e00", "#8793a0"];
  const { time, length } = data.units;
  const cursors = [];
  const add = (title, unit, lines, limit = 0) => cursors.push(chart(parent, data, { title, unit, lines, limit }, seek));
  parent.replaceChildren();
  const flows = [{ ...rate(element.left, data.end), name: "out", colour: blue }];
  const other = element.entered ?? element.allowed;
  const name = element.entered ? "in" : element.kind === "sources" ? "offered" : "capacity";
  if (other) flows.unshift({ ...rate(other, data.end), name, colour: grey, dashed: true });
  add("flow", `items/${time}`, flows);
  if (element.content) add("content", "items", [{ ...level(element.content), colour: blue }], (cartons && element.buffer) || 0);
  if (element.accumulation) {
    add("accumulation", length, [{ ...level(element.accumulation), colour: vermilion }], element.length);
  } else if (element.travel) {
    add("belt speed", `${length}/${time}`, [{ ...rate(element.travel, data.end), colour: blue }]);
  }
  if (element.lost) add("lost so far", "items", [{ ...level(element.lost), colour: vermilion }]);
  if (cursors.length < 3) add("passed so far", "items", [{ ...level(element.left), colour: blue }]);
  return (now) => {
    for (const move of cursors) move(now);
  };
}

export function drawOverview(root, { data, overall, cartons }) {
  const times = Array.from({ length: 1001 }, (_, i) => (i * data.end) / 1000);
  const inside = times.map((time) => overall.content.at(time));
  const peak = Math.max(...inside, 1e-9);
  const outline = inside.map((items, i) => `L${i},${(30 - (29 * items) / peak).toFixed(1)}`);
  svg(root, "title", {}, "Items inside over time. The bars mark when items are lost.");
  svg(root, "path", { class: "inside", d: `M0,30${outline.join("")}V30Z` });
  const losing = times.slice(1).map((time, i) =>
    overall.lost.at(time) - overall.lost.at(times[i]) > 1e-6 ? `M${i},19h1.2v5h-1.2Z` : "",
  );
  if (cartons) {
    const [from, to] = cartons.shown.map((time) => (1000 * time) / data.end);
    svg(root, "path", { class: "unseen", d: `M0,0H${from}V30H0ZM${to},0H1000V30H${to}Z` });
  }
  svg(root, "path", { class: "losing", d: losing.join("") });
}
