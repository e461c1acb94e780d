// What the plots share: colours from the style sheet, and the way bearings are shown.

import { BACK_AZIMUTH } from "./settings.js";

const style = getComputedStyle(document.documentElement);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const wrap = (degrees) => ((degrees % 360) + 360) % 360;

/** An azimuth as the person asked to see it. It is its own inverse. */
export const shown = (azimuth) => wrap(BACK_AZIMUTH ? 90 - azimuth : azimuth);

/** A number with a true minus sign, and none before zero. */
export function number(value, digits = 0) {
  return Number(value.toFixed(digits)).toFixed(digits).replace("-", "−");
}

export const hertz = (frequency) => (frequency >= 100 ? number(frequency) : `${+frequency.toPrecision(3)}`);

/** How strongly to draw a source: a doubtful one fades, but never out of sight. */
export const strength = ({ confidence }) => 0.3 + 0.7 * (confidence ?? 1);

export const colour = (name) => style.getPropertyValue(`--${name}`).trim();
export const trackColour = (hue) => colour(hue === undefined ? "faint" : `track${hue}`);

/** 256 colours, as [r, g, b], that run evenly through `stops`. */
export function ramp(stops) {
  const points = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: 256 }, (_, level) => {
    const position = (level / 256) * (points.length - 1);
    const [from, to] = points.slice(Math.floor(position));
    return from.map((value, part) => Math.round(value + (to[part] - value) * (position % 1)));
  });
}

export const html = (tag, parts) => fill(document.createElement(tag), parts);
export const svg = (tag, parts) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), parts);
export const element = (id) => document.getElementById(id);

/** Unchanged text is left alone, so that a screen reader does not repeat it. */
export function say(id, text, trouble = false) {
  if (element(id).textContent !== text) element(id).textContent = text;
  element(id).classList.toggle("trouble", trouble);
}

/** Give `element` its classes, text and children. Text is only ever set as text. */
function fill(element, { text, children = [], ...attributes } = {}) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  element.append(...children);
  return element;
}
