"""Measure the figures of docs/responses.md. Prints Markdown tables.

    python -m tools.bodies [head] [ears] [ambisonics] [near] [real] [swaps] [--seed N] [--clips N]

Speech, real recordings, scores and added noise are those of $STREAMDOA_SHARED. Each simulated clip
is 3 s of one talker, 1.2 to 2 m away, in a new room. Calibration has its own room and voices.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile

import streamdoa
from streamdoa.arrays.geometry import nominal_positions
from streamdoa.arrays.load import load_array
from streamdoa.producers.source import Block
from streamdoa.settings.frames import FrameSettings
from streamdoa.setup.check.diagnose import diagnose
from tools.bodies import simulation as sim

SHARED = Path(os.environ.get("STREAMDOA_SHARED", Path(__file__).resolve().parents[3] / "shared"))
sys.path.insert(0, str(SHARED / "tools"))
try:
    import score_recordings as scoring
except ModuleNotFoundError:
    sys.exit(f"there is no tools/score_recordings.py in {SHARED}: set STREAMDOA_SHARED")

VOICES = [soundfile.read(path)[0] for path in sorted(SHARED.glob("mixtures/speech/*.flac"))]
CALIBRATING, TESTING = VOICES[:3], VOICES[3:]


def speech(voices, rng, seconds=3):
    voice = voices[rng.integers(len(voices))]
    start = rng.integers(len(voice) - seconds * sim.RATE)
    return voice[start : start + seconds * sim.RATE]


def talkers(body, rng, count, elevations=(0,)):
    """Clips from all round, each with its azimuth."""
    clips = []
    for azimuth in (np.arange(count) * 360 / count + rng.uniform(0, 360 / count, count)) // 5 * 5:
        place = rng.uniform(1.2, 2) * sim.unit(azimuth, rng.choice(elevations))
        response = sim.Room(rng).response(body, place)
        clips.append((azimuth, sim.record(response, speech(TESTING, rng), rng)))
    return clips


def estimate(array, samples, rate=sim.RATE, **settings):
    """The reports, and the CPU seconds that a second of sound took."""
    estimator = streamdoa.Estimator(array, rate, **settings)
    began = time.process_time()
    reports = estimator.push(samples)
    return reports, (time.process_time() - began) * rate / len(samples)


def rows(*cases):
    """Each case is a name, an array, and clips."""
    print("\n| Array | Clean | Bursts | One broken | CPU |\n|---|---|---|---|---|")
    for name, spec, clips in cases:
        array, cells = load_array(spec), []
        for noise in scoring.NOISES:
            if noise == "bad-mic" and clips[0][1].shape[1] == 2:
                cells.append("")
                continue
            score = scoring.Score()
            for seed, (azimuth, samples) in enumerate(clips):
                if noise != "clean":
                    samples = scoring.add_noise(samples, sim.RATE, noise, seed)
                reports, _ = estimate(array, samples)
                updates = [(r.time, [track.azimuth for track in r.tracks]) for r in reports]
                score += scoring.score_updates(updates, [azimuth], len(samples) / sim.RATE)
            cells.append(f"{score.found_share:.0%} / {score.on_target:.0%} / {score.error:.1f}°")
        # The plane wave is timed on bare sensors, whose sound it fits.
        sensors = clips[0][1].shape[1]
        drawing = np.array(nominal_positions(sensors) if array.ambisonic else array.positions)
        plain = talkers(sim.bare(drawing), np.random.default_rng(0), 6)
        ratio = cost(array, clips[:: max(len(clips) // 6, 1)]) / cost(drawing, plain)
        cells.append(f"{ratio:.2f}" if array.response else "")
        print(f"| {name} | {' | '.join(cells).replace('%', ' %')} |", flush=True)


def cost(array, clips, **settings):
    """Of the clips as one stream: the least of two runs, as other processes can only add."""
    samples = np.vstack([samples for _, samples in clips])
    return min(estimate(array, samples, **settings)[1] for _ in range(2))


def calibrate(array, takes, folder):
    """Run the command on `takes`, labels and files. Returns the new array file and the report."""
    out, takes = folder / "calibrated.toml", [f"{label}={path}" for label, path in takes]
    command = [
        sys.executable,
        "-m",
        "streamdoa",
        "calibrate",
        *takes,
        "--array",
        array,
        "--out",
        out,
    ]
    return out, subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def calibrated(drawing, body, rng, folder):
    """The array that 18 takes of 4 s in one room give."""
    rough, room = folder / "rough.toml", sim.Room(rng)
    rough.write_text(f"positions = {drawing.tolist()}")
    takes = [(azimuth, folder / f"{azimuth}.wav") for azimuth in range(0, 360, 20)]
    for azimuth, path in takes:
        response = room.response(body, 1.5 * sim.unit(azimuth))
        soundfile.write(path, sim.record(response, speech(CALIBRATING, rng, 4), rng), sim.RATE)
    return load_array(calibrate(rough, takes, folder)[0])


def head(rng, count, folder):
    drawing, body = sim.robot_head(rng)
    clips, array = talkers(body, rng, count), calibrated(drawing, body, rng, folder)
    rows(
        ("Hard head, as drawn", drawing, clips),
        ("Hard head, calibrated", array, clips),
        ("The same, talkers 20° above the takes", array, talkers(body, rng, count, [20])),
    )


def ears(rng, count, folder):
    drawing, clips = np.array([[0, 0.09, 0], [0, -0.09, 0]]), talkers(sim.kemar(), rng, count)
    rows(
        ("Two ears, as drawn", drawing, clips),
        ("Two ears, SOFA file", sim.KEMAR, clips),
        ("Two ears, calibrated", calibrated(drawing, sim.kemar(), rng, folder), clips),
    )


def ambisonics(rng, count, folder):
    clips = {order: talkers(sim.ambix(order), rng, count, range(-10, 31)) for order in (1, 3)}
    rows(*((f"Ambisonics, order {order}", "ambix", clips[order]) for order in clips))


def near(rng, count, folder):
    line = SHARED / "mixtures" / "line32"
    array = load_array(line / "array.toml")
    print(
        "\n| Talker's range | Median miss | Within 2 σ | One track | CPU |\n|---|---|---|---|---|"
    )
    for spot in json.loads((line / "spots.json").read_text())["spots"]:
        true = np.array([spot["x"], spot["y"]]) - np.mean(array.positions, axis=0)[:2]
        response = soundfile.read(line / spot["response"])[0]
        clips = [(None, sim.record(response, speech([v], rng), rng, snr_db=40)) for v in TESTING]
        updates = [r.tracks for _, x in clips for r in estimate(array, x, near=True)[0] if r.tracks]
        tracks, metres = [track for tracks in updates for track in tracks], np.hypot(*true)
        places = [(t.range or np.inf) * sim.unit(t.azimuth)[:2] for t in tracks]
        miss = np.median(np.linalg.norm(places - true, axis=1))
        honest = np.mean([abs(t.range - metres) < 2 * t.sigma_range for t in tracks if t.range])
        single = np.mean([len(tracks) == 1 for tracks in updates])
        ratio = cost(array, clips[:2], near=True) / cost(array, clips[:2])
        row = (
            f"| {metres:.2f} m | {100 * miss:.1f} cm | {honest:.0%} | {single:.0%} | {ratio:.2f} |"
        )
        print(row.replace("%", " %"), flush=True)


def recordings(name):
    """A real set's array file, and its clips that lie in one file."""
    folder = SHARED / "recordings" / name
    clips = json.loads((folder / "truth.json").read_text())["clips"]
    whole = [(c["sources"], folder / c["files"][0]) for c in clips if len(c["files"]) == 1]
    return folder / "array.toml", whole


def real(rng, count, folder):
    for name in ("studio7", "line8"):
        array, clips = recordings(name)
        takes = [(sources[0]["azimuth"], path) for sources, path in clips if len(sources) == 1]
        report = calibrate(array, takes, folder)[1]
        remarks = report[report.index("Median") : report.index("Wrote")]
        print(f"\n{name}, {len(takes)} takes: {remarks}", end="")


def swaps(rng, count, folder):
    print("\n| Set | Swaps | A fault | Named as unsettled | Missed |\n|---|---|---|---|---|")
    for name in ("line8", "studio7", "respeaker4"):
        path, clips = recordings(name)
        array, counts = load_array(path), np.zeros(3, int)
        for _, clip in clips[:: max(len(clips) // 3, 1)]:
            samples, rate = soundfile.read(clip, dtype="float32")
            for pair in map(list, combinations(array.sensor_channels, 2)):
                swapped = samples.copy()
                swapped[:, pair] = samples[:, pair[::-1]]
                findings = diagnose([Block(swapped, 0)], rate, array, FrameSettings()).findings
                fault = any(finding.verdict == "fault" for finding in findings)
                named = any("{} and {}".format(*pair) in finding.text for finding in findings)
                counts[0 if fault else 1 if named else 2] += 1
        print(f"| {name} | {counts.sum()} | {' | '.join(map(str, counts))} |", flush=True)


def main():
    parts = {part.__name__: part for part in (head, ears, ambisonics, near, real, swaps)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--clips", type=int, default=36, help="for each simulated row")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        if name not in parts:
            parser.error(f"unknown part {name!r}")
        with tempfile.TemporaryDirectory() as folder:
            parts[name](np.random.default_rng(arguments.seed), arguments.clips, Path(folder))


if __name__ == "__main__":
    main()
