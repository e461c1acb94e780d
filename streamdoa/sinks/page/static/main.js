// Polls for news, and keeps the page up to date with it.

import { drawBearings } from "./bearings.js";
import { drawEvents } from "./events.js";
import { drawTracks } from "./lists.js";
import { element, hertz, number, say } from "./look.js";
import { drawSite } from "./map.js";
import { drawNoise } from "./noise.js";
import { Past } from "./past.js";
import { drawPolar } from "./polar.js";
import { BACK_AZIMUTH } from "./settings.js";

const POLL_MS = 60; // about one update
const RETRY_MS = 500;
const PATIENCE_MS = [3000, 20000]; // for news; and for a whole past, which may take a slow link long
const WARNING_UPDATES = 120; // a warning stays up this long
const SHAPES = { line: "on a line", upright: "on an upright line", flat: "in a plane", "3d": "in 3-D" };

const menu = element("streams");

let past = new Past();
let cursor = "";
let playable = []; // the ids of the events whose sound is kept
let following = ""; // the stream on show
let chosen = new URLSearchParams(location.search).get("stream"); // the person's choice, if any

function showState(state, label, notice = "") {
  document.body.dataset.state = state;
  say("state", label);
  say("notice", notice);
  element("notice").hidden = !notice;
}

function judge({ estimator, stream, state, silence }) {
  if (!stream) {
    return ["waiting", "waiting", estimator ? "The estimator has no stream yet." : "Waiting for reports from an estimator."];
  }
  if (state === "stale") {
    const cause = estimator ? "This stream has stopped" : "No reports are arriving";
    return [state, `stale for ${Math.round(silence)} s`, `${cause}: what you see is not current.`];
  }
  if (chosen && chosen !== stream) return [state, state, `Waiting for “${chosen}”; showing “${stream}”.`];
  const recent = past.warning && past.now - past.warning.time < WARNING_UPDATES * past.step;
  return [state, state, recent ? past.warning.text : ""];
}

function showStreams(streams) {
  const listed = Array.from(menu.options, (option) => option.value);
  if (JSON.stringify(listed) !== JSON.stringify(streams)) {
    menu.replaceChildren(...streams.map((name) => new Option(name, name)));
  }
  if (menu.value !== following) menu.value = following;
  menu.hidden = !streams.length;
}

function showStatus(status) {
  const { method, band, lag, dropped, shed, shape, channels = [], bad_channels: bad = [] } = status ?? {};
  document.body.dataset.shape = past.isSite ? "site" : past.upright ? "upright" : (shape ?? "");
  document.body.classList.toggle("ranged", past.ranged);
  say("over", `${past.upright ? "Elevation" : "Bearing"} over time`);
  say("band", band ? `${[...new Set(band.map(hertz))].join("–")} Hz` : "–");
  say("method", method ?? "–");
  say("lag", lag == null ? "–" : `${number(lag * 1000)} ms`);
  say("dropped", `${dropped ?? "–"}`, dropped > 0);
  say("shed", `${shed ?? "–"}`, shed > 0);
  say("array", channels.length ? `${channels.length} sensors ${SHAPES[past.upright ? "upright" : shape] ?? ""}` : "");
  say("health", bad.length ? `check channel${bad.length > 1 ? "s" : ""} ${bad.join(", ")}` : "", true);
}

function draw() {
  showStatus(past.status);
  if (past.isSite) return drawSite(past);
  drawTracks(past);
  drawEvents(past, playable);
  drawPolar(past);
  drawBearings(past);
  drawNoise(past);
}

async function fetchNews(stream) {
  const query = new URLSearchParams({ stream, after: cursor });
  const signal = AbortSignal.timeout(PATIENCE_MS[cursor ? 0 : 1]);
  try {
    return await (await fetch(`news.json?${query}`, { signal })).json();
  } catch {
    return null;
  }
}

async function poll() {
  const asked = chosen;
  // With no choice made, stay with a stream for as long as it is live.
  const news = await fetchNews(chosen ?? (document.body.dataset.state === "live" ? following : ""));
  // A hidden tab gets no animation frames, and so asks for nothing.
  setTimeout(() => requestAnimationFrame(poll), news ? POLL_MS : RETRY_MS);
  if (!news) {
    cursor = "";
    showState("offline", "offline", "No answer from streamdoa view: what you see is not current. Trying again.");
  } else if (asked === chosen) {
    const changed = news.reports.length || news.cursor !== cursor || `${news.playable ?? []}` !== `${playable}`;
    if (news.reset) past = new Past();
    for (const report of news.reports) past.add(report);
    [cursor, following, playable] = [news.cursor, news.stream, news.playable ?? []];
    showStreams(news.streams);
    showState(...judge(news));
    if (changed) draw();
  }
}

menu.addEventListener("change", () => {
  [chosen, cursor] = [menu.value, ""];
  history.replaceState(null, "", `?${new URLSearchParams({ stream: chosen })}`);
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
new ResizeObserver(() => requestAnimationFrame(draw)).observe(document.querySelector("main"));
if (BACK_AZIMUTH) say("angle", "back-azimuth");
draw();
poll();
