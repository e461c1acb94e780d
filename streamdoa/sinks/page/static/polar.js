// The array from above: γ round the rim, and each source at its azimuth and elevation.

import { clamp, element, number, shown, strength, svg as make, trackColour, wrap } from "./look.js";

// Radii, in the units of the view box.
const BOARD = 54;
const SKY = 150;
const GAMMA = [160, 200];
const LABELS = 220;
const EDGE = 240;
const BEHIND = 36; // a half circle's straight side

const SIGMAS = 2; // the patch round a source holds it about nineteen times in twenty
const TRAIL_UPDATES = 30;
const NUMBERED_SENSORS = 8;

const polar = element("polar");
const [dial, moving, board] = ["dial", "moving", "board"].map((name) => make("g", { class: name }));
polar.append(dial, moving, board);
let drawn = ""; // what the dial and the board show, which seldom changes

export function drawPolar(past) {
  const view = new View(past);
  const { positions = [], channels = [], bad_channels = [] } = past.status ?? {};
  const layout = JSON.stringify([view, positions, channels, bad_channels]);
  if (layout !== drawn) {
    drawn = layout;
    const across = EDGE + (view.half ? BEHIND : EDGE);
    const box = view.upright ? [-BEHIND, -EDGE, across, 2 * EDGE] : [-EDGE, -EDGE, 2 * EDGE, across];
    polar.setAttribute("viewBox", box.join(" "));
    dial.replaceChildren(...drawDial(view));
    board.replaceChildren(...drawBoard(view, positions, channels, bad_channels));
  }
  const recent = past.tracks.slice(-TRAIL_UPDATES).flatMap((report) => report.tracks);
  moving.replaceChildren(
    ...past.spectra.slice(-1).map((spectrum) => drawGamma(view, spectrum)),
    ...past.sources.map((track) => drawTrack(view, track, recent.filter(({ id }) => id === track.id))),
  );
}

/** Where directions fall. A line's half circle is turned to lie on top, and an upright one's stands. */
class View {
  constructor(past) {
    this.start = past.arc.start;
    this.degrees = past.arc.degrees;
    this.upright = past.upright;
    this.half = this.degrees < 360;
    this.hub = this.half ? 0 : BOARD;
    this.lowest = past.status?.shape === "3d" ? -90 : 0;
  }

  point(azimuth, radius) {
    const angle = ((this.upright ? 90 - azimuth : azimuth - this.start) * Math.PI) / 180;
    return [radius * Math.cos(angle), -radius * Math.sin(angle)].map((part) => +part.toFixed(2));
  }

  /** Straight up is at the board's edge, and the lowest elevation at the rim. */
  radius(elevation) {
    if (this.half || elevation === null) return SKY;
    return BOARD + ((SKY - BOARD) * (90 - clamp(elevation, this.lowest, 90))) / (90 - this.lowest);
  }

  name(azimuth) {
    return this.upright ? number(90 - azimuth) : Math.round(shown(azimuth)) % 360;
  }

  spoke(azimuth, inner, outer) {
    return `M${this.point(azimuth, inner)}L${this.point(azimuth, outer)}`;
  }

  sector(azimuth, reach, inner, outer) {
    const behind = this.half ? wrap(azimuth - this.start + 90) - 90 : Infinity;
    const ahead = this.half ? this.degrees - behind : Infinity;
    const [from, to] = [azimuth - Math.min(reach, behind), azimuth + Math.min(reach, ahead)];
    const arc = (radius, sweep, end) => `A${radius},${radius} 0 0 ${sweep ^ this.upright} ${this.point(end, radius)}`;
    return (
      `M${this.point(from, outer)}${arc(outer, 0, azimuth)}${arc(outer, 0, to)}` +
      `L${this.point(to, inner)}${arc(inner, 1, azimuth)}${arc(inner, 1, from)}Z`
    );
  }

  disc(radius, kind) {
    if (!this.half) return make("circle", { r: radius, class: kind });
    return make("path", { d: this.sector(this.start + 90, 90, 0, radius), class: kind });
  }
}

const label = ([x, y], text, kind = "") => make("text", { x, y, text, class: kind });

function drawDial(view) {
  const every = (step) =>
    Array.from({ length: view.degrees / step + view.half }, (_, index) => view.start + index * step);
  const spokes = (step, ...radii) => every(step).map((azimuth) => view.spoke(azimuth, ...radii)).join("");
  const rings = view.half ? [] : view.lowest ? [45, 0, -45] : [60, 30];
  return [
    view.disc(SKY, "sky"),
    make("path", { d: spokes(30, view.hub, GAMMA[1]), class: "rule" }),
    make("path", { d: spokes(10, SKY, SKY + 4), class: "tick" }),
    ...GAMMA.map((radius) => view.disc(radius, "rule")),
    ...rings.map((elevation) => view.disc(view.radius(elevation), "rule")),
    ...rings.map((up) => label(view.point(255, view.radius(up)), `${number(up)}°`, "small")),
    ...every(30).map((azimuth) => label(view.point(azimuth, LABELS), `${view.name(azimuth)}°`)),
  ];
}

function drawBoard(view, positions, channels, bad) {
  const places = view.half ? alongLine(view, positions) : fromAbove(positions);
  const numbered = positions.length <= NUMBERED_SENSORS;
  const furthest = Math.max(...places.map((place) => Math.hypot(...place))) || 1;
  const scale = (view.half ? SKY - 50 : BOARD - 16) / furthest;
  const sensors = places.flatMap((place, index) => {
    const [cx, cy] = place.map((part) => part * scale);
    const kind = bad.includes(channels[index]) ? "sensor bad" : "sensor";
    const dot = make("circle", { cx, cy, r: numbered ? 8 : 3, class: kind });
    return numbered ? [dot, label([cx, cy], channels[index], "small on")] : [dot];
  });
  return view.half ? sensors : [view.disc(BOARD, "board"), ...sensors];
}

function centred(positions) {
  const middle = [0, 1, 2].map((axis) => {
    const along = positions.map((position) => position[axis]);
    return (Math.min(...along) + Math.max(...along)) / 2;
  });
  return positions.map((position) => position.map((part, axis) => part - middle[axis]));
}

const fromAbove = (positions) => centred(positions).map(([x, y]) => [x, -y]);

/** A level line runs towards the start of its half circle; any other, upwards. */
function alongLine(view, positions) {
  const angle = (view.start * Math.PI) / 180;
  return centred(positions).map(([x, y, z]) => {
    const length = Math.hypot(x, y, z);
    const side = Math.abs(z) > 0.01 * length ? z : x * Math.cos(angle) + y * Math.sin(angle);
    return view.upright ? [0, -Math.sign(side) * length] : [Math.sign(side) * length, 0];
  });
}

function drawGamma(view, { gamma, azimuth_start, azimuth_step, quiet }) {
  const [inner, outer] = GAMMA;
  const bars = Array.from(gamma, (level, index) =>
    view.spoke(azimuth_start + index * azimuth_step, inner, inner + ((outer - inner) * level) / 255),
  );
  // γ is scaled to its own peak, which in silence is only noise.
  const path = make("path", { d: bars.join(""), class: quiet ? "gamma quiet" : "gamma" });
  path.style.strokeWidth = 1.7 * azimuth_step;
  return path;
}

function drawTrack(view, track, trail) {
  const { id, azimuth, elevation } = track;
  const radius = view.radius(elevation);
  const reach = Math.min(SIGMAS * track.sigma, 179.9);
  const rise = SIGMAS * (track.sigma_elevation ?? 0);
  const depth = view.half || elevation === null ? [SKY - 8, SKY] : [rise, -rise].map((by) => view.radius(elevation + by));
  const [cx, cy] = view.point(azimuth, radius);
  // The number sits clear of the patch, on whichever side has room.
  const badge = view.point(azimuth, radius + (radius > (BOARD + SKY) / 2 ? -30 : 30));
  const points = trail.map((past) => view.point(past.azimuth, view.radius(past.elevation)));
  const group = make("g", {
    class: track.active ? "track" : "track paused",
    children: [
      make("path", { d: view.sector(azimuth, reach, view.hub, GAMMA[1]), class: "beam" }),
      make("path", { d: view.spoke(azimuth, view.hub, radius), class: "ray" }),
      make("polyline", { points: points.join(" "), class: "trail" }),
      make("path", { d: view.sector(azimuth, reach, ...depth), class: "doubt" }),
      make("circle", { cx, cy, r: 4.5, class: "dot" }),
      make("circle", { cx: badge[0], cy: badge[1], r: 11.5, class: "badge" }),
      label(badge, id, id > 99 ? "small on" : "on"),
      label([badge[0], badge[1] + (cy > badge[1] ? -20 : 20)], track.kind ?? "", "kind"),
    ],
  });
  if (track.active) group.style.opacity = strength(track);
  group.style.color = trackColour(track.hue);
  return group;
}
