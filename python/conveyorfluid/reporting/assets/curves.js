// The replay's data: piecewise-linear curves, packed as doubles in base 64.

export const byId = (id) => document.getElementById(id);

export function bytesOf(text) {
  const marks = atob(text);
  const bytes = new Uint8Array(marks.length);
  for (let i = 0; i < marks.length; i++) bytes[i] = marks.charCodeAt(i);
  return bytes.buffer;
}

class Curve {
  // Either all x and then all y as doubles, or a span of x and evenly spread singles.
  constructor(packed) {
    if (Array.isArray(packed)) {
      const [from, to, text] = packed;
      this.y = new Float32Array(bytesOf(text));
      this.x = Float64Array.from(this.y, (_, i) => from + ((to - from) * i) / (this.y.length - 1));
      return;
    }
    const values = new Float64Array(bytesOf(packed));
    this.x = values.subarray(0, values.length / 2);
    this.y = values.subarray(values.length / 2);
  }

  // The stretch that holds x, or the nearest.
  index(x) {
    let [low, high] = [0, this.x.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.x[middle] <= x) low = middle;
      else high = middle;
    }
    return low;
  }

  slopeOf(i) {
    const run = this.x[i + 1] - this.x[i];
    return run > 0 ? (this.y[i + 1] - this.y[i]) / run : 0;
  }

  slope(x) {
    return this.slopeOf(this.index(x));
  }

  at(x) {
    const i = this.index(x);
    const within = Math.min(Math.max(x, this.x[0]), this.x.at(-1));
    return this.y[i] + this.slopeOf(i) * (within - this.x[i]);
  }
}

export function unpack(curves) {
  return Object.fromEntries(Object.entries(curves).map(([key, text]) => [key, new Curve(text)]));
}

export function format(value) {
  if (Math.abs(value) < 1e-6) return "0";
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits);
}

// A time of the run as a clock shows it, if time 0 is a midnight.
export function timeOfDay(time, { units }, withSeconds = false) {
  const seconds = Math.floor(time * units.seconds + 1e-6);
  const parts = [Math.floor(seconds / 3600) % 24, Math.floor(seconds / 60) % 60, seconds % 60].slice(0, withSeconds ? 3 : 2);
  const day = withSeconds && seconds >= 86400 ? `day ${Math.floor(seconds / 86400) + 1}, ` : "";
  return day + parts.map((part) => String(part).padStart(2, "0")).join(":");
}

// Text goes in as a text node, so that a name is never read as markup.
export function svg(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(byId("overview").namespaceURI, tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

export function update(node, key, value) {
  if ((node.getAttribute(key) ?? "") !== value) node.setAttribute(key, value);
}
