// The reports of one stream that are recent enough to draw.

const SECONDS = 30; // shown, for a stream of the usual pace
const UPDATES = 450; // shown, for a stream that is far slower or faster
const USUAL_STEPS = [1 / 32, 1 / 8]; // seconds between updates
const KEPT = 1200; // reports of a type: more than can be shown
const EVENTS = 50; // listed
const HUES = [0, 1, 2, 3, 4, 5]; // the track colours in the style sheet

export class Past {
  tracks = [];
  spectra = [];
  statuses = [];
  events = [];
  positions = []; // a site's updates
  placed = []; // the places of a site's events
  status = null;
  upright = false; // a line that gives an elevation and no bearing
  ranged = false;
  warning = null; // the newest: { text, time }
  #hues = HUES; // the longest unused first

  add(report) {
    if (report.type === "tracks") {
      this.#paint(report.tracks, this.sources);
      keep(this.tracks, report);
      this.ranged ||= report.tracks.some((track) => track.range != null);
      this.upright ||= report.tracks.some(isUpright);
    } else if (report.type === "event") {
      const its = ({ id }) => id === report.track;
      report.hue = this.tracks.findLast(({ tracks }) => tracks.some(its))?.tracks.find(its).hue;
      keep(this.events, report, EVENTS);
    } else if (report.type === "positions" && report.of === "events") {
      for (const source of report.sources) keep(this.placed, { ...source, arrived: this.now }, EVENTS);
    } else if (report.type === "positions") {
      this.#paint(report.sources, this.positions.at(-1)?.sources ?? []);
      keep(this.positions, report);
    } else if (report.type === "spectrum") {
      const gamma = Uint8Array.from(atob(report.gamma), (level) => level.charCodeAt(0));
      keep(this.spectra, { ...report, gamma, quiet: !this.sources.some((track) => track.active) });
    } else if (report.type === "status") {
      this.status = report;
      this.upright = report.upright;
      if (report.warnings.length) this.warning = { text: report.warnings.join("; "), time: this.now };
      // A stream that has stopped repeats its status.
      if (report.noise_db.length && report.time !== this.statuses.at(-1)?.time) {
        keep(this.statuses, report);
      }
    }
  }

  /** Give each track a `hue` for life: if it can, one that no other has just now. */
  #paint(tracks, before) {
    for (const track of tracks) {
      track.hue = before.find(({ id }) => id === track.id)?.hue ?? this.#hues[0];
      this.#hues = [...this.#hues.filter((hue) => hue !== track.hue), track.hue];
    }
  }

  /** The tracks of the newest update. */
  get sources() {
    return this.tracks.at(-1)?.tracks ?? [];
  }

  get isSite() {
    return this.positions.length + this.placed.length > 0 || this.status?.arrays?.length > 0;
  }

  get #updates() {
    return this.isSite ? this.positions : this.tracks;
  }

  get now() {
    return this.#updates.at(-1)?.time ?? 0;
  }

  /** Seconds from one update to the next. */
  get step() {
    return typicalStep(this.#updates.slice(-32)) || SECONDS / UPDATES;
  }

  /** Seconds across the charts. */
  get span() {
    const step = this.step;
    return step >= USUAL_STEPS[0] && step <= USUAL_STEPS[1] ? SECONDS : step * UPDATES;
  }

  /** The azimuths that the array can report: a line has only a half circle. */
  get arc() {
    if (this.upright) return { start: 0, degrees: 180 };
    const spectrum = this.spectra.at(-1);
    const half = spectrum && spectrum.gamma.length * spectrum.azimuth_step <= 270;
    return half ? { start: spectrum.azimuth_start, degrees: 180 } : { start: 0, degrees: 360 };
  }
}

function keep(reports, report, most = KEPT) {
  if (reports.push(report) > most) reports.shift();
}

/** An upright line's `azimuth` is the angle from its upper end, so its two angles say the same. */
const isUpright = ({ azimuth, elevation, sigma, sigma_elevation }) =>
  sigma_elevation === sigma && Math.abs(azimuth + elevation - 90) < 1e-3;

/** The median time between reports, which a gap does not stretch. */
export function typicalStep(reports) {
  const steps = reports.slice(1).map((report, index) => report.time - reports[index].time);
  return steps.sort((a, b) => a - b)[steps.length >> 1] ?? 0;
}
