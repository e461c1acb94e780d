"""Fit the weights in estimator/describe/confidence.py, and print them.

    python tools/fit_confidence.py FOLDER ...

Each FOLDER is one that accuracy.py takes.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from labelled import Clip, Tally, listed
from scipy.optimize import minimize
from scipy.special import log_expit

from streamdoa.estimator.describe.confidence import Cues, cues_of
from streamdoa.estimator.describe.describer import Portrait

DRAW = Portrait.draw


def examples(job):
    """Each point's cues, and whether it is on target."""
    clip, cues = Clip.read(*job), []
    clip.span = 0, math.inf

    def noting(portrait, last, *rest):
        _, elevation, sigma, *_ = drawn = DRAW(portrait, last, *rest)
        cues.append(cues_of(last, portrait.strength, elevation, sigma))
        return drawn

    Portrait.draw = noting
    points = Tally.of(clip).points
    return [(*each, point.error is not None) for each, point in zip(cues, points, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    jobs = [job for folder in parser.parse_args().folders for job in listed(folder)]
    whole = [job for job in jobs if "span" not in job[1]]  # outside a span, sound has no label
    with ProcessPoolExecutor() as pool:
        rows = np.array([row for some in pool.map(examples, whole) for row in some])
    signed = rows[:, :-1] * (2 * rows[:, -1:] - 1)
    fit = minimize(lambda weights: -log_expit(signed @ weights).mean(), np.zeros(len(Cues._fields)))
    print(Cues._make(fit.x.round(2).tolist()), f"from {len(rows)} points; log loss {fit.fun:.4f}")


if __name__ == "__main__":
    main()
