// The table of a stream's tracks, and the cells that the other tables share with it.

import { element, html, number, shown, trackColour, wrap } from "./look.js";

export const cell = (text, kind = "") => html("td", { text, class: kind });
export const nothing = (text) => html("tr", { children: [html("td", { colspan: 6, text })] });

/** A source's number in its colour, and its kind. */
export function nameCell(id, { hue, kind }) {
  const badge = html("b", { children: [html("span", { text: id })] });
  badge.style.color = trackColour(hue);
  return html("td", { children: [badge, html("span", { class: "kind", text: kind ?? "" })] });
}

export function confidenceCell({ confidence, hue }) {
  if (confidence == null) return cell("–", "sure");
  const bar = html("i");
  Object.assign(bar.style, { width: `${100 * confidence}%`, background: trackColour(hue) });
  const meter = html("span", { class: "meter", children: [bar] });
  return html("td", { class: "sure", children: [meter, html("span", { class: "percent", text: `${number(100 * confidence)} %` })] });
}

/** The bearing to show, or null for an upright line, which has none. */
export const bearing = (past, { azimuth }) => (past.upright ? null : wrap(+shown(azimuth).toFixed(1)));

export function drawTracks(past) {
  const rows = past.sources.map((track) => trackRow(past, track));
  element("tracks").replaceChildren(...(rows.length ? rows : [nothing("No sources")]));
}

function trackRow(past, track) {
  const angle = (degrees, sigma, kind) =>
    html("td", {
      class: kind,
      text: degrees === null ? "–" : `${number(degrees, 1)}°`,
      children: [html("small", { text: degrees === null || sigma === null ? "" : `±${number(sigma, sigma < 10 ? 1 : 0)}` })],
    });
  return html("tr", {
    class: track.active ? "" : "paused",
    children: [
      nameCell(track.id, track),
      angle(bearing(past, track), track.sigma, "angle"),
      angle(track.elevation, track.sigma_elevation, "angle up"),
      cell(track.range == null ? "–" : `${number(track.range, 2)} m`, "range"),
      cell(track.active ? `${number(track.power_db)} dB` : "paused", "minor"),
      confidenceCell(track),
    ],
  });
}
