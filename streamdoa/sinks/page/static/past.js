// The reports of one stream that are recent enough to draw.

const SECONDS = 30; // shown, for a stream of the usual pace
const UPDATES = 450; // shown, for a stream that is far slower or faster
const USUAL_STEPS = [1 / 32, 1 / 8]; // seconds between updates
const KEPT = 1200; // reports of a type: more than can be shown
const HUES = [0, 1, 2, 3, 4, 5]; // the track colours in the style sheet

export class Past {
  tracks = [];
  spectra = [];
  statuses = [];
  status = null;
  warning = null; // the newest: { text, time }
  #hues = HUES; // the longest unused first

  add(report) {
    if (report.type === "tracks") {
      this.#paint(report.tracks);
      keep(this.tracks, report);
    } else if (report.type === "spectrum") {
      const gamma = Uint8Array.from(atob(report.gamma), (level) => level.charCodeAt(0));
      keep(this.spectra, { ...report, gamma, quiet: !this.sources.some((track) => track.active) });
    } else if (report.type === "status") {
      this.status = report;
      if (report.warnings.length) this.warning = { text: report.warnings.join("; "), time: this.now };
      // A stream that has stopped repeats its status.
      if (report.noise_db.length && report.time !== this.statuses.at(-1)?.time) {
        keep(this.statuses, report);
      }
    }
  }

  /** Give each track a `hue` for life: if it can, one that no other has just now. */
  #paint(tracks) {
    for (const track of tracks) {
      track.hue = this.sources.find(({ id }) => id === track.id)?.hue ?? this.#hues[0];
      this.#hues = [...this.#hues.filter((hue) => hue !== track.hue), track.hue];
    }
  }

  /** The tracks of the newest update. */
  get sources() {
    return this.tracks.at(-1)?.tracks ?? [];
  }

  get now() {
    return this.tracks.at(-1)?.time ?? 0;
  }

  /** Seconds from one update to the next. */
  get step() {
    return typicalStep(this.tracks.slice(-32)) || SECONDS / UPDATES;
  }

  /** Seconds across the charts. */
  get span() {
    const step = this.step;
    return step >= USUAL_STEPS[0] && step <= USUAL_STEPS[1] ? SECONDS : step * UPDATES;
  }

  /** The azimuths that the array can report: a line has only a half circle. */
  get arc() {
    const spectrum = this.spectra.at(-1);
    const half = spectrum && spectrum.gamma.length * spectrum.azimuth_step <= 270;
    return half ? { start: spectrum.azimuth_start, degrees: 180 } : { start: 0, degrees: 360 };
  }
}

function keep(reports, report) {
  if (reports.push(report) > KEPT) reports.shift();
}

/** The median time between reports, which a gap does not stretch. */
export function typicalStep(reports) {
  const steps = reports.slice(1).map((report, index) => report.time - reports[index].time);
  return steps.sort((a, b) => a - b)[steps.length >> 1] ?? 0;
}
