// The list of a stream's latest events, each of which can be played where audio is on.

import { bearing, cell, confidenceCell, nameCell, nothing } from "./lists.js";
import { element, hertz, html, number, say } from "./look.js";
import { TAKES_AUDIO } from "./settings.js";

const player = html("audio", { id: "player" });
document.body.append(player);
const rows = new WeakMap(); // by event; a row that stays in place can be clicked as news comes
let playing = null; // its button

for (const name of ["ended", "error"]) player.addEventListener(name, () => press(null));

export function drawEvents(past, playable) {
  say("audio", audioNote(past.status));
  const list = element("events");
  if (!past.events.length) return list.replaceChildren(nothing("None yet"));
  const wanted = past.events.map((event) => {
    if (!rows.has(event)) rows.set(event, eventRow(past, event));
    rows.get(event).querySelector("button").hidden = !playable.includes(event.id);
    return rows.get(event);
  });
  for (const row of [...list.children]) if (!wanted.includes(row)) row.remove();
  for (const row of wanted) if (!row.isConnected) list.prepend(row);
}

function audioNote(status) {
  if (!status) return "";
  if (!status.audio) return "audio is off: it needs --audio on the estimator and its producer";
  return TAKES_AUDIO ? "" : "audio is off: this page is open to the network, and view has no --audio";
}

function eventRow(past, event) {
  const { id, track, start, end, utc, low_hz, high_hz, stream } = event;
  const button = html("button", { "aria-label": `Play event ${id}`, "aria-pressed": false });
  button.addEventListener("click", () => {
    press(playing === button ? null : button);
    if (!playing) return player.pause();
    player.src = `event-${id}.wav?${new URLSearchParams({ stream })}`;
    player.play().catch(() => {}); // a failure is also an "error" event
  });
  const angle = bearing(past, event);
  const date = new Date(utc * 1000);
  return html("tr", {
    children: [
      nameCell(track ?? "–", event),
      cell(utc === null || isNaN(date) ? `${number(start, 1)} s` : `${date.toISOString().slice(-13, -5)}Z`),
      cell(`${number(end - start, end - start < 10 ? 2 : 0)} s long`, "minor"),
      cell(angle === null ? `el ${number(90 - event.azimuth, 1)}°` : `${number(angle, 1)}°`, "bold"),
      cell(`${hertz(low_hz)}–${hertz(high_hz)} Hz`, "minor"),
      confidenceCell(event),
      html("td", { class: "play", children: [button] }),
    ],
  });
}

function press(button) {
  playing?.setAttribute("aria-pressed", false);
  playing = button;
  playing?.setAttribute("aria-pressed", true);
}
