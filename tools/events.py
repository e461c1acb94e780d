"""How well events are found. Prints the Markdown tables of docs/events.md.

    python tools/events.py [chirps] [noise] [bogoslof] [cpu]

`bogoslof` needs ObsPy, and recordings/infrasound6 in the folder that $STREAMDOA_SHARED names.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time
from pathlib import Path

import chirps
import numpy as np
import soundfile
from scipy.signal import butter, sosfiltfilt

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.scene import SceneSettings

SHARED = Path(os.environ.get("STREAMDOA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
RING = "ring:8:0.05"
SNRS = 20, 10, 5, 0, -5, -10
CHIRP_SECONDS = 200
VOLCANO_BAND = 0.5, 2.0


def table(*rows):
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    print(header, "|---" * len(rows[0]) + "|", *body, "", sep="\n", flush=True)


def events_of(blocks, array, rate=chirps.RATE, **settings):
    estimator = streamdoa.Estimator(array, rate, types=["event"], **settings)
    return [event for block in blocks for event in estimator.push(block)] + estimator.finish()


def scene(*sounds, **settings):
    audio = SceneAudio(SceneSettings(array=RING, sound=list(sounds), **settings))
    return (block.samples for block in audio.blocks())


def score_chirps(draw, snr, seed):
    rng = np.random.default_rng(seed)
    calls = draw(rng, CHIRP_SECONDS)
    samples = chirps.render(calls, chirps.wind(rng, CHIRP_SECONDS), snr)
    events = events_of([samples / 1000], chirps.TETRAHEDRON)
    hits = chirps.hits(events, calls)
    errors = [(abs(e.start - c.start), abs(e.end - c.end), chirps.apart(e, c)) for e, c in hits]
    start, end, degrees = np.median(errors, axis=0)
    shares = f"{len(hits) / len(calls):.0%} / {len(hits) / len(events):.0%}".replace("%", " %")
    return shares, f"{start * 1000:.0f} ms, {end * 1000:.0f} ms, {degrees:.1f}°"


def report_chirps(seed):
    rows = [
        (
            f"{snr} dB".replace("-", "−"),
            *score_chirps(chirps.scattered, snr, seed),
            score_chirps(chirps.in_pairs, snr, seed)[0],
        )
        for snr in SNRS
    ]
    table(("SNR", "Recall / precision", "Median error: start, end, direction", "In pairs"), *rows)


def report_noise(seed):
    rng, hour = np.random.default_rng(seed), {"seconds": 3600, "seed": seed}
    noises = {
        "Steady, on the ring": (scene("none", noise="I", **hour), RING),
        "In 50 ms bursts at each microphone, on the ring": (
            scene("none", noise="III", burst=0.05, **hour),
            RING,
        ),
        "The chirps' wind": ((chirps.wind(rng, 60) / 1000 for _ in range(60)), chirps.TETRAHEDRON),
    }
    table(("An hour of noise", "Events"), *((k, len(events_of(*v))) for k, v in noises.items()))


def report_bogoslof(seed):
    folder = SHARED / "recordings" / "infrasound6"
    samples, rate = soundfile.read(folder / "bogoslof_pa.wav")
    events = events_of([samples], folder / "array.toml", rate, band=VOLCANO_BAND)
    best = max(events, key=lambda event: event.power_db)
    ours = f"{best.start:.0f}–{best.end:.0f} s", f"{(90 - best.azimuth) % 360:.1f}°"
    rows = [("streamdoa's strongest event", *ours, f"{best.velocity:.0f} m/s")]
    for name, signs in {"as recorded": 1, "channel 1 turned back": [1, -1, 1, 1, 1, 1]}.items():
        found = obspy_beam(samples * signs, rate, load_array(folder / "array.toml").positions)
        rows.append((f"ObsPy, {name}", *found))
    table(("", "Time", "Back-azimuth", "Trace velocity"), *rows)

    filtered = sosfiltfilt(butter(3, VOLCANO_BAND, "band", fs=rate, output="sos"), samples, axis=0)
    size = np.median(np.abs(filtered), axis=1)
    onset = np.argmax(size > 8 * np.median(size)) / rate
    print(f"The waveform first passes 8 times its median size at {onset:.0f} s.")
    print(f"There are {len(events) - 1} other events, of at most", end=" ")
    print(f"{sorted(e.power_db for e in events)[-2] - best.power_db:.0f} dB against it.\n")


def obspy_beam(samples, rate, positions):
    """Medians over the 30 s windows of ObsPy's beamformer that are within 10 dB of the loudest."""
    from obspy import Stream, Trace
    from obspy.core.util import AttribDict
    from obspy.signal.array_analysis import array_processing

    stream = Stream([Trace(channel.copy(), {"sampling_rate": rate}) for channel in samples.T])
    for trace, (x, y, z) in zip(stream, np.array(positions) / 1000, strict=True):
        trace.stats.coordinates = AttribDict(x=x, y=y, elevation=z)
    first, last = stream[0].stats.starttime, stream[0].stats.endtime
    slowness = {"sll_x": -4, "slm_x": 4, "sll_y": -4, "slm_y": 4, "sl_s": 0.02}  # s/km
    band = {"frqlow": VOLCANO_BAND[0], "frqhigh": VOLCANO_BAND[1], "prewhiten": 0}
    windows = {"win_len": 30, "win_frac": 0.5, "stime": first, "etime": last}
    keep_all = {"semb_thres": -1e9, "vel_thres": -1e9}
    found = array_processing(
        stream, **slowness, **band, **windows, **keep_all, coordsys="xy", timestamp="julsec"
    )
    starts, _, _, bearings, slownesses = found[found[:, 2] > found[:, 2].max() / 10].T
    return (
        f"{starts[0]:.0f}–{starts[-1] + 30:.0f} s",
        f"{np.median(bearings % 360):.1f}°",
        f"{1000 / np.median(slownesses):.0f} m/s",
    )


def microseconds(samples, array, types):
    """Of CPU for each update, after a first pass that loads and learns what it needs."""
    estimator = streamdoa.Estimator(array, chirps.RATE, types=types)
    estimator.push(samples)
    started = time.process_time()
    updates = sum(report.type == "tracks" for report in estimator.push(samples))
    return (time.process_time() - started) / updates * 1e6


def report_cpu(seed):
    rng = np.random.default_rng(seed)
    sounds = {"None": ["none"], "One source": ["60"], "Two sources": ["60", "200"]}
    scenes = {k: (np.concatenate([*scene(*v, seconds=20)]), RING) for k, v in sounds.items()}
    calls = chirps.render(chirps.scattered(rng, 20), chirps.wind(rng, 20), 10)
    scenes["A chirp a second, on the tetrahedron"] = calls / 1000, chirps.TETRAHEDRON
    rows = []
    for name, heard in scenes.items():
        both = ["tracks"], ["tracks", "event"]
        bare, full = np.min([[microseconds(*heard, t) for t in both] for _ in range(3)], axis=0)
        rows.append((name, f"{bare:.0f} µs", f"{full - bare:.0f} µs"))
    table(("Sound", "An update", "Events add"), *rows)


def main():
    reports = {
        "chirps": report_chirps,
        "noise": report_noise,
        "bogoslof": report_bogoslof,
        "cpu": report_cpu,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(reports)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(reports):
        parser.error(f"there is no table called {unknown.pop()}")
    for name in arguments.tables or reports:
        reports[name](arguments.seed)


if __name__ == "__main__":
    main()
