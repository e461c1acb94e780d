// Bearing against time: the history of γ, with the events and tracks on top.

import { Chart } from "./chart.js";
import { clamp, colour, number, ramp, shown, strength, trackColour, wrap } from "./look.js";
import { BACK_AZIMUTH } from "./settings.js";

const COLUMNS = 600; // of the picture of γ, which is stretched to fit
const GAP_UPDATES = 3; // a longer wait between updates is drawn as a gap
const EVENT_PIXELS = 15; // the height of an event's box
const QUIET = 0.3; // γ is scaled to its own peak, so with no source it is drawn this faint

const canvas = document.getElementById("bearings");
const picture = document.createElement("canvas");

export function drawBearings(past) {
  const chart = new Chart(canvas, past);
  const { start, degrees } = past.arc;
  const angle = past.upright ? (azimuth) => 90 - azimuth : shown;
  const lowest = past.upright ? -90 : degrees === 360 ? 0 : shown(start + (BACK_AZIMUTH ? degrees : 0));
  // From 0 at the top to 1 at the bottom.
  const depth = (azimuth) =>
    clamp(0.5 - (wrap(angle(azimuth) - lowest - degrees / 2 + 180) - 180) / degrees, 0, 1);
  const y = (azimuth) => chart.top + depth(azimuth) * chart.height;
  const ticks = [0, 1, 2, 3, 4].map((tick) => [
    Math.round(lowest + (degrees * tick) / 4),
    chart.top + chart.height * (1 - tick / 4),
  ]);

  chart.inside((pen) => {
    if (past.spectra.length) {
      paintGamma(past, depth);
      pen.drawImage(picture, chart.left, chart.top, chart.width, chart.height);
    }
    pen.fillStyle = `${colour("faint")}33`;
    for (const [, at] of ticks.slice(1, -1)) pen.fillRect(chart.left, Math.round(at), chart.width, 1);
    drawEvents(chart, past, y);
    drawTracks(chart, past, y);
  });
  for (const [tick, at] of ticks) {
    chart.text(`${number(tick > 360 ? tick - 360 : tick)}°`, chart.left - 6, at, "right");
  }
  for (const { hue, azimuth } of past.sources) {
    const text = `${number(Math.round(angle(azimuth)) % 360)}°`;
    chart.text(text, chart.right + 7, y(azimuth), "left", trackColour(hue), 700);
  }
}

function paintGamma(past, depth) {
  const { gamma, azimuth_start, azimuth_step } = past.spectra.at(-1);
  const { now, span, step } = past;
  const height = gamma.length;
  const image = new ImageData(COLUMNS, height);
  const pixels = new Uint32Array(image.data.buffer);
  const shades = ramp([colour("well"), colour("gamma")]).flatMap((rgb) => [...rgb, 255]);
  const palette = new Uint32Array(Uint8Array.from(shades).buffer);
  const order = [...gamma.keys()].sort(
    (a, b) => depth(azimuth_start + a * azimuth_step) - depth(azimuth_start + b * azimuth_step),
  );
  const column = (time) => clamp(Math.round(COLUMNS * (1 - (now - time) / span)), 0, COLUMNS);
  let before = -Infinity;
  for (const spectrum of past.spectra) {
    const from = column(spectrum.time - before > GAP_UPDATES * step ? spectrum.time - step : before);
    const to = column(spectrum.time);
    const gain = spectrum.quiet ? QUIET : 1;
    before = spectrum.time;
    if (spectrum.gamma.length !== height) continue;
    for (let row = 0; row < height && from < to; row++) {
      const shade = palette[Math.round(gain * spectrum.gamma[order[row]])];
      for (let at = from; at < to; at++) pixels[row * COLUMNS + at] = shade;
    }
  }
  Object.assign(picture, { width: COLUMNS, height }).getContext("2d").putImageData(image, 0, 0);
}

function drawEvents(chart, past, y) {
  const { pen } = chart;
  for (const { start, end, azimuth, hue } of past.events) {
    const [from, to] = [chart.x(start), chart.x(end)];
    pen.beginPath();
    pen.roundRect(from, y(azimuth) - EVENT_PIXELS / 2, Math.max(to - from, 2), EVENT_PIXELS, 3);
    Object.assign(pen, { fillStyle: `${trackColour(hue)}2a`, strokeStyle: trackColour(hue), lineWidth: 1 });
    pen.fill();
    pen.stroke();
  }
}

function drawTracks(chart, past, y) {
  const { step } = past;
  const lasts = new Map(); // by id
  const paths = new Map(); // by look, so that there are few to stroke
  for (const { time, seq, tracks } of past.tracks) {
    for (const track of tracks) {
      const last = lasts.get(track.id);
      const point = { time, seq, x: chart.x(time), y: y(track.azimuth) };
      // No line across a gap, a restart of the estimator, or the jump from 360° to 0°.
      const joined =
        last && seq > last.seq && time - last.time <= GAP_UPDATES * step && Math.abs(point.y - last.y) < chart.height / 2;
      const from = joined ? last : point;
      const look = track.active ? `${track.hue} 2.5 ${strength(track).toFixed(1)}` : `${track.hue} 1 0.45`;
      if (!paths.has(look)) paths.set(look, new Path2D());
      paths.get(look).moveTo(from.x - 0.01, from.y);
      paths.get(look).lineTo(point.x, point.y);
      lasts.set(track.id, point);
    }
  }
  for (const [look, path] of paths) {
    const [hue, lineWidth, globalAlpha] = look.split(" ").map(Number);
    Object.assign(chart.pen, { strokeStyle: trackColour(hue), lineCap: "round", lineWidth, globalAlpha }).stroke(path);
  }
}
