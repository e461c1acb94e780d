"""Accuracy on labelled recordings, beside pyroomacoustics. Prints Markdown tables.

    python tools/accuracy.py [FOLDER] [--peers] [--curve FILE.png]

FOLDER holds sets of recordings: by default those in $STREAMDOA_SHARED, or else the output of
simulate_rooms.py or hard_scenes.py. labelled.py says what the figures are.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
from labelled import SHARED, Clip, Tally, band_of, listed, scoring, tallies
from peers import PYROOMACOUSTICS, pyroomacoustics_locator, windows

from streamdoa.arrays.load import load_array

PEER_STRIDE = 4  # the peers are slow, and are scored on one window in this many
SURE = 0.8
CONFIDENCES = 0.0, 0.5, 0.8, 0.9, 0.95, 0.99, 1.0


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(*(f"| {' | '.join(map(str, line))} |" for line in lines), "", sep="\n")


def percent(values, decimals=0):
    return f"{100 * np.mean(values):.{decimals}f} %" if np.size(values) else "–"


def measure(name, folder, entry, noise, truth):
    if name == "streamdoa":
        return Tally.of(Clip.read(folder, entry, noise, truth))

    def theirs(files, array, options):
        layout, slides = windows(*scoring.read_clip(files), load_array(array), band_of(options))
        locate = pyroomacoustics_locator(name, layout, len(entry["sources"]))
        return [(time, locate(window)) for time, window in slides[::PEER_STRIDE]]

    return Tally(scoring.score_clip(folder, entry, noise, truth.get("options", []), theirs))


def report_scores(names, results):
    rows = {}
    for name in names:
        keyed = (
            ((noise, "one" if len(entry["sources"]) == 1 else "several"), tally)
            for (_, entry, noise, _), tally in results[name]
        )
        for key, tally in tallies(keyed).items():
            score = tally.score
            shares = percent(score.found_share), percent(score.on_target)
            rows.setdefault(key, list(key)).append(" / ".join([*shares, f"{score.error:.1f}°"]))
    table(["Noise", "Sources", *names], rows.values())


def report_scenes(sets):
    def row(name, tally):
        talkers = [p.track.kind == "speech" for p in tally.points if p.kind == "speech"]
        others = [p.track.kind == "speech" for p in tally.points if p.kind not in (None, "speech")]
        shares = percent(tally.held), percent(1 - tally.score.on_target, 1)
        return name, *shares, percent(talkers), percent(others)

    header = "Scene", "Held", "Stray", "Talkers called speech", "Others called speech"
    table(header, (row(*each) for each in sets.items()))


def report_sigma(sets):
    def row(name, tally):
        right = [point for point in tally.points if point.error is not None]
        errors, sigmas = np.array([(point.error, point.track.sigma) for point in right]).T
        heights = [point.height_error for point in right if point.height_error is not None]
        medians = (f"{np.median(x):.1f}°" if len(x) else "–" for x in (errors, sigmas, heights))
        return name, percent(errors <= 2 * sigmas), *medians

    header = "Clean set", "Within two sigma", "Median error", "Median sigma", "Error in elevation"
    table(header, (row(*each) for each in sets.items()))


def report_confidence(points, curve):
    stated = np.array([point.track.confidence for point in points])
    right = np.array([point.error is not None for point in points])
    bins = np.digitize(stated, CONFIDENCES[1:-1])
    spans = [(f"{a:g}–{b:g}", bins == n) for n, (a, b) in enumerate(pairwise(CONFIDENCES))]
    spans = [(name, mine) for name, mine in spans if mine.any()]
    rows = ((n, m.sum(), percent(stated[m], 1), percent(right[m], 1)) for n, m in spans)
    table(["Confidence", "Points", "Its mean", "On target"], rows)
    print(
        f"Of points at {SURE} or more, {percent(right[stated >= SURE], 1)} are on target,", end=""
    )
    print(f" and they include {percent(stated[right] >= SURE, 1)} of all right points.")
    if curve:
        draw_curve([(stated[m].mean(), right[m].mean(), m.sum()) for _, m in spans], curve)


def draw_curve(bins, path):
    from matplotlib.figure import Figure

    stated, found, counts = np.transpose(bins)
    axes = (figure := Figure((4.2, 4), layout="constrained")).subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey", label="calibrated")
    axes.plot(stated, found)
    axes.scatter(stated, found, 10 + 200 * counts / counts.max(), label="area: points")
    axes.set(xlabel="confidence", ylabel="share on target")
    axes.legend(loc="lower right", markerscale=0.5)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "recordings")
    parser.add_argument("--peers", action="store_true", help="also run pyroomacoustics")
    parser.add_argument("--curve", type=Path, help="draw the reliability of confidence here")
    arguments = parser.parse_args()
    names = ["streamdoa", *(PYROOMACOUSTICS if arguments.peers else ())]
    jobs, results = list(listed(arguments.folder)), {}
    with ProcessPoolExecutor() as pool:
        for name in names:
            measured = pool.map(measure, [name] * len(jobs), *zip(*jobs, strict=True))
            results[name] = list(zip(jobs, measured, strict=True))
    ours = results["streamdoa"]
    clean = tallies((job[0].name, tally) for job, tally in ours if job[2] == "clean")
    if all(truth.get("scene") for *_, truth in jobs):
        report_scenes(clean)
    else:
        report_scores(names, results)
        report_sigma(clean)
    report_confidence([point for _, tally in ours for point in tally.points], arguments.curve)


if __name__ == "__main__":
    main()
