"""The speed of the narrowband methods, in CPU time on one core. Prints Markdown tables.

Run `python -m tools.benchmark_solvers` in the checkout.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import argparse
import time

import numpy as np

from streamdoa import solve
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.estimator.warm_up import warm_up
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings
from streamdoa.solvers.dictionary import PreciseDictionary
from streamdoa.solvers.methods import Options, load_method
from streamdoa.solvers.signal_model import Problem
from streamdoa.solvers.warm_start import slide
from tools.paper import simulation as sim

BANDS = ((1500, 3480), None)  # hertz: 64 bins, then the default band
STREAM_METHODS = ("sbl3", "sbl-robust", "music")
# Method, noise case and SNR: each a few decibels above where three sources are lost.
WARM_SCENES = (("sbl", "I", 3), ("sbl2", "II", -15), ("sbl3", "III", 6), ("sbl-robust", "III", -10))
ITERATIONS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 70, 100)
HOP = 4  # snapshots from one window to the next
DRIFT = 0.01  # degrees a snapshot
SCORED = 10  # windows of each run, after one window's length of settling
SLACK = 0.03  # success rates this close count as the same accuracy


def cpu_seconds(work, repeats=1):
    """The least of several runs: other processes can only add to it."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def streams(seconds):
    print("| Stream: ring of 8, two sources, L = 32 | Bins | Updates a second | CPU s per s |")
    print("|---|---|---|---|")
    sounds = ["40 elevation=20 turn=15", "200 elevation=35"]
    scene = SceneSettings(sound=sounds, noise="III", snr=5, seconds=seconds)
    for band in BANDS:
        frames = list(synth_frames(scene, FrameSettings(band=band)))
        layout = frames[0].layout
        for method in STREAM_METHODS:
            settings = EstimatorSettings(method=method)
            warm_up(settings.method)
            estimator = StreamEstimator("benchmark", layout, settings)
            cost = cpu_seconds(lambda push=estimator.push, f=frames: list(map(push, f))) / seconds
            rate = layout.rate / (layout.hop * layout.frames_per_update)
            print(f"| `{method}` | {len(layout.frequencies)} | {rate:.1f} | {cost:.3f} |")


def against_numpy(repeats):
    """The same function on the kernels' twins: batched inverses, and BLAS for the grid."""
    Y, A = sim.draw(np.random.default_rng(0), "III", 3, 0).Y, sim.DICTIONARY
    options, dictionary = Options(sources=3, tolerance=0), PreciseDictionary(A[None])

    def compiled():
        return solve(Y, A, method="sbl3", sources=3, tolerance=0)

    def batched():
        return load_method("sbl3").run(Problem(Y[None], dictionary, sim.NEIGHBOURS), options, None)

    if compiled().peaks.tolist() != batched().peaks.tolist():
        raise SystemExit("the two versions of sbl3 disagree")
    ours, plain = cpu_seconds(compiled, 4 * repeats), cpu_seconds(batched, repeats)
    print("| `sbl3`: N = 20, L = 50, M = 360, 100 iterations | CPU ms | Speed-up |\n|---|---|---|")
    print(f"| Batched NumPy | {1000 * plain:.1f} | |")
    print(f"| `solve` | {1000 * ours:.1f} | {plain / ours:.1f} × |")


def moving_windows(seed, case, snr):
    """Overlapping windows on the paper's three sources as they drift, with their mean angles."""
    random, count = np.random.default_rng(seed), 2 * sim.SNAPSHOTS + SCORED * HOP
    angles = np.array(sim.ANGLES[3]) + DRIFT * np.arange(count)[:, None]
    Y = np.hstack([sim.draw(random, case, 3, snr, snapshots=1, angles=now).Y for now in angles])
    Y /= np.sqrt(np.mean(np.abs(Y) ** 2))
    spans = (slice(first, first + sim.SNAPSHOTS) for first in range(0, count - sim.SNAPSHOTS, HOP))
    return [(sim.problem(Y[:, span]), angles[span].mean(axis=0)) for span in spans]


def success(method, runs, iterations, *, warm):
    """The share of windows with every source within 2°. A warm run gets no head start."""
    options, hits = Options(sources=3, iterations=iterations), []
    for windows in runs:
        start, found = None, []
        for problem, angles in windows if warm else windows[-SCORED:]:
            estimate = load_method(method).run(problem, options, start)
            start = slide(estimate, sim.NEIGHBOURS, sim.SNAPSHOTS - HOP) if warm else None
            found.append(sim.succeeded(np.sort(sim.GRID[estimate.peaks]) - angles))
        hits += found[-SCORED:]
    return np.mean(hits)


def fewest(method, runs, goal, *, warm):
    """The fewest iterations that come close to the success rate `goal`, and their own rate."""
    for iterations in ITERATIONS:
        if (rate := success(method, runs, iterations, warm=warm)) >= goal - SLACK:
            break
    return iterations, rate


def warm_starts(count):
    print("| Method | Scene | Found, converged | Cold iterations | Warm iterations | Ratio |")
    print("|---|---|---|---|---|---|")
    for method, case, snr in WARM_SCENES:
        runs = [moving_windows(seed, case, snr) for seed in range(count)]
        goal = success(method, runs, ITERATIONS[-1], warm=False)
        cold, warm = (fewest(method, runs, goal, warm=start) for start in (False, True))
        cells = " | ".join(f"{iterations} ({rate:.0%})" for iterations, rate in (cold, warm))
        ratio = warm[0] / cold[0]
        print(f"| `{method}` | case {case}, {snr} dB | {goal:.0%} | {cells} | {ratio:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick = parser.parse_args().quick
    streams(seconds=0.2 if quick else 4)
    print()
    against_numpy(repeats=1 if quick else 5)
    print()
    warm_starts(count=1 if quick else 12)


if __name__ == "__main__":
    main()
