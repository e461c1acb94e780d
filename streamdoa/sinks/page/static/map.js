// A site from above: its arrays, their bearings, and each source with its ellipse and trail.

import { cell, confidenceCell, nameCell, nothing } from "./lists.js";
import { clamp, element, html, number, say, strength, svg, trackColour } from "./look.js";

const SIGMAS = 2.448; // an ellipse of this many standard errors holds 95 % in two dimensions
const TRAIL_UPDATES = 150;
const FADE_UPDATES = 450; // the place of an event shows for this long
const REACH = 4; // of the arrays' spread: the map grows no further for a source that is far off
const ROOM = 1.35; // of what must be seen
const SHARP = 3; // degrees of sigma: a vaguer bearing fades, or its wedge would hide the map
const LABEL_PIXELS = 100;
const GRID_PIXELS = 60; // at least

const map = element("map");
const views = new WeakMap(); // by past

export function drawSite(past) {
  const arrays = past.status?.arrays ?? [];
  const { sources = [], bearings = [] } = past.positions.at(-1) ?? {};
  const recent = past.positions.slice(-TRAIL_UPDATES).flatMap((report) => report.sources);
  const age = ({ arrived }) => (past.now - arrived) / (FADE_UPDATES * past.step);
  const sounds = past.placed.filter((sound) => age(sound) < 1);
  if (!views.has(past)) views.set(past, new View());
  const view = views.get(past).fit(arrays, [...recent, ...sounds]);
  map.replaceChildren(
    ...drawGrid(view),
    ...bearings.flatMap((bearing) => drawBearing(view, bearing, arrays, sources)),
    ...sounds.map((sound) => drawSound(view, sound, 1 - age(sound))),
    ...arrays.map((array) => drawArray(view, array)),
    ...sources.map((source) => drawSource(view, source, recent.filter(({ id }) => id === source.id))),
  );
  say("unit", view.unit === 1 ? "in metres" : "in kilometres");
  const places = sources.map((source) => sourceRow(view, source));
  element("positions").replaceChildren(...(places.length ? places : [nothing("No sources")]));
  element("arrays").replaceChildren(...arrays.map((array) => arrayRow(array, bearings)));
}

/** From metres to pixels. It holds still until something leaves it, or far less would do. */
class View {
  middle = [0, 0];
  half = [0, 0]; // metres that show each way

  fit(arrays, sources) {
    this.size = [map.clientWidth, map.clientHeight].map((pixels) => Math.max(pixels, 1));
    const own = bounds(arrays);
    const limit = REACH * Math.hypot(...own.half) * 2 || Infinity;
    const near = sources.filter(({ x, y }) => Math.hypot(x - own.middle[0], y - own.middle[1]) < limit);
    const { middle, half } = bounds([...arrays, ...near]);
    const inside = [0, 1].every((i) => Math.abs(middle[i] - this.middle[i]) + half[i] < 0.92 * this.half[i]);
    if (!inside || Math.max(...half) < Math.min(...this.half) / 4) {
      this.middle = middle;
      this.half = half.map((metres) => ROOM * Math.max(metres, Math.max(...half) / 2 || 1));
    }
    this.scale = Math.min(...this.size.map((pixels, i) => pixels / 2 / this.half[i]));
    this.half = this.size.map((pixels) => pixels / 2 / this.scale);
    this.unit = Math.max(...this.half) > 2500 ? 1000 : 1;
    return this;
  }

  point({ x, y }) {
    const offsets = [x - this.middle[0], this.middle[1] - y];
    return offsets.map((metres, i) => +(this.size[i] / 2 + metres * this.scale).toFixed(1));
  }
}

function bounds(points) {
  const ends = ["x", "y"].map((axis) => {
    const along = points.length ? points.map((point) => point[axis]) : [0];
    return [Math.min(...along), Math.max(...along)];
  });
  return { middle: ends.map(([low, high]) => (low + high) / 2), half: ends.map(([low, high]) => (high - low) / 2) };
}

function drawGrid(view) {
  const least = GRID_PIXELS / view.scale;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const [width, height] = view.size;
  return [0, 1].flatMap((axis) => {
    const first = Math.ceil((view.middle[axis] - view.half[axis]) / step);
    return Array.from({ length: Math.ceil((2 * view.half[axis]) / step) }, (_, index) => {
      const metres = (first + index) * step;
      const at = view.point({ x: metres, y: metres })[axis];
      const text = `${+(metres / view.unit).toPrecision(9)} ${view.unit === 1 ? "m" : "km"}`.replace("-", "−");
      const place = axis ? { x: 5, y: at - 4 } : { x: at + 4, y: height - 6 };
      const inCorner = axis ? at > height - 18 : at < 44;
      return [
        svg("path", { d: axis ? `M0,${at}H${width}` : `M${at},0V${height}`, class: "rule" }),
        svg("text", { ...place, text: inCorner ? "" : text }),
      ];
    }).flat();
  });
}

/** A wedge two sigma each way. It has the colour of the source that it went into, if any. */
function drawBearing(view, { array, id, azimuth, sigma }, arrays, sources) {
  const from = arrays.find(({ name }) => name === array);
  if (!from) return [];
  const [x, y] = view.point(from);
  const far = 2 * Math.hypot(...view.size);
  const end = (offset) => {
    const angle = ((azimuth + offset) * Math.PI) / 180;
    return `${x + far * Math.cos(angle)},${y - far * Math.sin(angle)}`;
  };
  const reach = Math.min(2 * sigma, 45);
  const group = svg("g", {
    children: [
      svg("path", { d: `M${x},${y}L${end(-reach)}L${end(reach)}Z`, class: "beam" }),
      svg("path", { d: `M${x},${y}L${end(0)}`, class: "ray" }),
    ],
    opacity: Math.min(SHARP / sigma, 1),
  });
  group.style.color = trackColour(sources.find(({ tracks }) => tracks[array] === id)?.hue);
  return [group];
}

function drawArray(view, array) {
  const [x, y] = view.point(array);
  const shift = clamp(x, 50, view.size[0] - 50) - x; // keeps the name on the map
  return svg("g", {
    class: array.state === "live" ? "array" : "array out",
    transform: `translate(${x},${y})`,
    children: [
      // It points to the array's own 0°.
      svg("path", { d: "M11,0L-7,8L-3,0L-7,-8Z", transform: `rotate(${-array.rotation})` }),
      svg("text", { x: shift, y: 25, text: array.name.length > 20 ? `${array.name.slice(0, 19)}…` : array.name }),
    ],
  });
}

function drawEllipse(view, source) {
  const circle = [[source.sigma ** 2, 0], [0, source.sigma ** 2]];
  const [[xx, xy], [, yy]] = source.covariance.length ? source.covariance : circle;
  const [mean, spread] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const [rx, ry] = [mean + spread, mean - spread].map((variance) => SIGMAS * Math.sqrt(Math.max(variance, 0)) * view.scale);
  const degrees = (Math.atan2(2 * xy, xx - yy) * 90) / Math.PI;
  return svg("ellipse", { rx, ry, transform: `translate(${view.point(source)}) rotate(${-degrees})`, class: "doubt" });
}

function drawSource(view, source, trail) {
  const [x, y] = view.point(source);
  const flipped = x > view.size[0] - LABEL_PIXELS;
  const group = svg("g", {
    class: "source",
    opacity: strength(source),
    children: [
      svg("polyline", { points: trail.map((past) => view.point(past)).join(" "), class: "trail" }),
      drawEllipse(view, source),
      svg("circle", { cx: x, cy: y, r: 4, class: "dot" }),
      svg("text", { x: x + (flipped ? -10 : 10), y: y - 10, "text-anchor": flipped ? "end" : "start", text: `${source.id} ${source.kind ?? ""}` }),
    ],
  });
  group.style.color = trackColour(source.hue);
  return group;
}

function drawSound(view, sound, opacity) {
  const [cx, cy] = view.point(sound);
  return svg("g", { class: "sound", opacity, children: [drawEllipse(view, sound), svg("circle", { cx, cy, r: 6 })] });
}

function sourceRow(view, source) {
  const length = (metres, kind) => cell(metres === null ? "–" : number(metres / view.unit, 2), kind);
  const { x, y, z, sigma, latitude, longitude } = source;
  return html("tr", {
    title: latitude === null ? "" : `latitude ${latitude}, longitude ${longitude}`,
    children: [nameCell(source.id, source), length(x, "bold"), length(y, "bold"), length(z, "minor"), length(sigma), confidenceCell(source)],
  });
}

function arrayRow({ name, state, offset, turned }, bearings) {
  return html("tr", {
    children: [
      cell(name, "name"),
      cell(`${bearings.filter(({ array }) => array === name).length}`),
      cell(offset === null ? "–" : `${number(offset, 2)} s`),
      cell(turned === null ? state : `turned by ${number(turned)}°`, state === "live" ? "" : "trouble"),
    ],
  });
}
