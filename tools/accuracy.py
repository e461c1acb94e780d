"""Accuracy on labelled recordings, beside pyroomacoustics. Prints Markdown tables.

    python tools/accuracy.py [FOLDER] [--peers]

FOLDER holds sets of recordings, each with an array.toml and a truth.json: by default those in
$STREAMDOA_SHARED, or else the output of simulate_rooms.py. The scores and the added noise are
those of $STREAMDOA_SHARED/tools/score_recordings.py.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from peers import PYROOMACOUSTICS, pyroomacoustics_locator, windows

import streamdoa
from streamdoa.arrays.load import load_array

SHARED = Path(os.environ.get("STREAMDOA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
sys.path.insert(0, str(SHARED / "tools"))
try:
    import score_recordings as scoring
except ModuleNotFoundError:
    sys.exit(f"there is no tools/score_recordings.py in {SHARED}: set STREAMDOA_SHARED")

PEER_STRIDE = 4  # the peers are slow, and are scored on one window in this many


def band_of(options):
    return tuple(map(float, options[1:])) if options[:1] == ["--band"] else None


def score_clip(name, folder, clip, noise, options):
    """The clip's score, and the errors in elevation of tracks that are on target."""
    misses = []

    def ours(files, array, options):
        reports = list(streamdoa.locate(files, array=array, band=band_of(options)))
        tracks = [track for report in reports for track in report.tracks]
        for source in (s for s in clip["sources"] if s["elevation"] is not None):
            for track in tracks:
                apart = abs((track.azimuth - source["azimuth"] + 180) % 360 - 180)
                if apart <= scoring.TOLERANCE_DEG:
                    misses.append(abs(track.elevation - source["elevation"]))
        return [(report.time, [track.azimuth for track in report.tracks]) for report in reports]

    def theirs(files, array, options):
        layout, slides = windows(*scoring.read_clip(files), load_array(array), band_of(options))
        locate = pyroomacoustics_locator(name, layout, len(clip["sources"]))
        return [(time, locate(window)) for time, window in slides[::PEER_STRIDE]]

    locator = ours if name == "streamdoa" else theirs
    return scoring.score_clip(folder, clip, noise, options, locator), misses


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "recordings")
    parser.add_argument("--peers", action="store_true", help="also run pyroomacoustics")
    arguments = parser.parse_args()
    names = ["streamdoa", *(PYROOMACOUSTICS if arguments.peers else ())]
    jobs = [
        (name, path.parent, clip, noise, truth.get("options", []))
        for noise in scoring.NOISES
        for path in sorted(arguments.folder.glob("*/truth.json"))
        if noise in (truth := json.loads(path.read_text())).get("noises", scoring.NOISES)
        for clip in truth["clips"]
        for name in names
    ]
    rows, elevations = {}, {}
    with ProcessPoolExecutor() as pool:
        results = pool.map(score_clip, *zip(*jobs, strict=True))
        for (name, folder, clip, noise, _), (score, misses) in zip(jobs, results, strict=True):
            row = rows.setdefault((noise, "one" if len(clip["sources"]) == 1 else "several"), {})
            row[name] = row.get(name, scoring.Score()) + score
            if noise == "clean" and misses:
                elevations.setdefault(folder.name, []).extend(misses)
    print(f"| Noise | Sources | {' | '.join(names)} |\n|{' --- |' * (2 + len(names))}")
    for (noise, group), row in rows.items():
        cells = (f"{s.found_share:.0%} / {s.on_target:.0%} / {s.error:.1f}°" for s in row.values())
        print(f"| {noise} | {group} | {' | '.join(cells).replace('%', ' %')} |")
    print("\n| Set | Median error in elevation |\n| --- | --- |")
    for name, misses in elevations.items():
        print(f"| {name} | {np.median(misses):.1f}° |")


if __name__ == "__main__":
    main()
