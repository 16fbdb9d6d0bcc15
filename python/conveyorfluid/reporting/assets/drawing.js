// Places along a drawn belt, and the fluid on it.

import { svg, update } from "./curves.js";

const SHADES = ["#d7eaf7", "#b9daf1", "#97c7e8", "#72b1dc", "#4c9acd", "#2483be", "#0072b2", "#045a8d"];
const MOST_BATCHES = 80;

// The length of a belt's drawn line up to each of its corners.
export function marksOf(line) {
  const marks = [0];
  line.slice(1).forEach(([x, y], i) => {
    marks.push(marks[i] + Math.hypot(x - line[i][0], y - line[i][1]));
  });
  return marks;
}

export function prepareBelt(belt) {
  belt.marks = marksOf(belt.line);
  const batches = belt.node.querySelector(".batches");
  belt.shades = belt.load ? SHADES.map((stroke) => svg(batches, "path", { stroke })) : [];
  belt.block = belt.node.querySelector(".accumulation");
}

// How far along its drawn line a distance from a belt's entrance lies. A sorter is not to scale.
export function markOf(belt, distance) {
  if (!belt.scale) return (distance / belt.length) * belt.marks.at(-1);
  const [[x, y], [u, v]] = around(belt.scale, (pair) => pair[0] < distance).map((i) => belt.scale[i]);
  return (y + ((v - y) * (distance - x)) / (u - x || 1)) * belt.marks.at(-1);
}

// The indices of the two neighbours in a sorted list between which `before` turns false.
function around(list, before) {
  let [low, high] = [0, list.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (before(list[middle])) low = middle;
    else high = middle;
  }
  return [low, high];
}

export function pointAt({ marks, line }, mark) {
  const [i, j] = around(marks, (each) => each < mark);
  const share = (mark - marks[i]) / (marks[j] - marks[i] || 1);
  return line[j].map((value, axis) => line[i][axis] * (1 - share) + value * share);
}

// The path of a belt between two distances from its entrance.
function stretch(belt, from, to) {
  const [start, end] = [from, to].map((distance) => markOf(belt, distance));
  const point = (mark) => pointAt(belt, mark).map((value) => value.toFixed(2));
  const corners = belt.line.filter((_, i) => belt.marks[i] > start && belt.marks[i] < end);
  return `M${[point(start), ...corners, point(end)].join(" ")}`;
}

// `load` is the items laid against the belt's travel, so its slope is the density of a batch.
export function paintBelt(belt, time) {
  const packed = belt.accumulation?.at(time) ?? 0;
  const free = belt.length - packed;
  update(belt.block, "d", packed > 1e-9 * belt.length ? stretch(belt, free, belt.length) : "");
  const travel = belt.travel.at(time);
  const oldest = Math.max(0, travel - free);
  let inner = belt.load.x.subarray(belt.load.index(oldest) + 1, belt.load.index(travel) + 1);
  if (inner.length > MOST_BATCHES) {
    const size = (travel - oldest) / MOST_BATCHES;
    inner = Array.from({ length: MOST_BATCHES - 1 }, (_, i) => oldest + (i + 1) * size);
  }
  const edges = [oldest, ...inner, travel];
  const runs = [];
  for (let i = 1; i < edges.length; i++) {
    const [front, back] = [edges[i - 1], edges[i]];
    if (back - front < 1e-7 * belt.length) continue;
    const share = (belt.load.at(back) - belt.load.at(front)) / (back - front) / belt.density;
    // The root spreads the thin batches, which are the common ones, over more shades.
    const shade = share < 1e-6 ? -1 : Math.min(SHADES.length - 1, Math.floor(Math.sqrt(share) * SHADES.length));
    if (runs.at(-1)?.shade === shade) runs.at(-1).back = back;
    else runs.push({ shade, front, back });
  }
  belt.shades.forEach((path, shade) => {
    const own = runs.filter((run) => run.shade === shade);
    update(path, "d", own.map((run) => stretch(belt, travel - run.back, travel - run.front)).join(""));
  });
}
