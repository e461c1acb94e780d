// Each sensor's noise level against time, one row a sensor.

import { Chart } from "./chart.js";
import { clamp, colour, number, ramp } from "./look.js";
import { typicalStep } from "./past.js";

const RANGE = 12; // decibels, at least, so that steady noise looks steady
const DEPTH = 15; // decibels below the median: lower levels, a dead sensor's, are off the scale
const ROUNDING = 2; // decibels, so that the scale holds still
const LABEL_PIXELS = 12;
const SEAM_PIXELS = 1.5; // between rows that are tall enough

const canvas = document.getElementById("noise");

export function drawNoise(past) {
  const chart = new Chart(canvas, past);
  const statuses = past.statuses.filter(({ time }) => time > chart.now - chart.span);
  document.getElementById("scale").hidden = !statuses.length;
  if (!statuses.length) return chart.inside(() => {});

  const { channels, noise_db, bad_channels } = statuses.at(-1);
  const stops = colour("noise").split(" ");
  const [low, high] = limits(statuses.flatMap((status) => status.noise_db));
  const palette = ramp(stops).map((rgb) => `rgb(${rgb})`);
  const shade = (level) => palette[Math.round(255 * clamp((level - low) / (high - low), 0, 1))];
  const pitch = chart.height / noise_db.length;
  const seam = pitch >= LABEL_PIXELS ? SEAM_PIXELS : -0.5;

  chart.inside((pen) => {
    for (const run of runs(statuses, Math.max(typicalStep(statuses), past.step, 1))) {
      const [from, to] = [chart.x(run.from), chart.x(Math.min(run.to, chart.now))];
      if (to <= from) continue;
      noise_db.forEach((_, row) => {
        const wash = pen.createLinearGradient(from, 0, to, 0);
        for (const { time, noise_db } of run.statuses) {
          const at = clamp((chart.x(time) - from) / (to - from), 0, 1);
          wash.addColorStop(at, shade(noise_db[row] ?? low));
        }
        pen.fillStyle = wash;
        pen.fillRect(from, chart.top + row * pitch + seam / 2, to - from, pitch - seam);
      });
    }
  });

  const every = Math.ceil(LABEL_PIXELS / pitch);
  channels.forEach((channel, row) => {
    if (row % every) return;
    const y = chart.top + (row + 0.5) * pitch;
    const look = bad_channels.includes(channel) ? [colour("bad"), 700] : [];
    chart.text(`ch ${channel}`, chart.left - 6, y, "right", ...look);
    chart.text(number(noise_db[row]), chart.right + 7, y, "left", ...look);
  });
  document.getElementById("low").textContent = number(low);
  document.getElementById("high").textContent = `${number(high)} dB`;
  document.getElementById("ramp").style.background = `linear-gradient(to right, ${stops})`;
}

function limits(levels) {
  const sorted = Float32Array.from(levels).sort();
  const lowest = sorted.find((level) => level >= sorted[sorted.length >> 1] - DEPTH);
  const low = ROUNDING * Math.floor(lowest / ROUNDING);
  return [low, Math.max(ROUNDING * Math.ceil(sorted.at(-1) / ROUNDING), low + RANGE)];
}

/** The statuses, split at gaps, with the time that each part covers. */
function runs(statuses, step) {
  const found = [];
  for (const status of statuses) {
    if (!found.length || status.time > found.at(-1).to + step) {
      found.push({ from: Math.max(status.time - 1.1 * step, 0), statuses: [] });
    }
    found.at(-1).statuses.push(status);
    found.at(-1).to = status.time + 1.1 * step;
  }
  return found;
}
