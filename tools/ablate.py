"""What each rule and constant of sbl-wide's detector and of the tracker is worth.

    python tools/ablate.py FOLDER ... [--only TEXT ...]

Each rule is switched off, and each constant is halved and doubled, one at a time. A row gives the
largest fall and the largest rise that this brings to any figure of accuracy.py on any FOLDER, in
points. Something that moves no figure either way buys nothing there. Each change has some kernels
compiled again, so --only, which takes parts of names, saves much time.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import math
import sys
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from labelled import Clip, Tally, listed, tallies

MODULES = (
    "solvers.wide.constants",
    *(
        f"estimator.wideband.{name}"
        for name in ("rules", "judge", "candidate", "finder", "fit", "whitener")
    ),
    "estimator.wideband.search.grid",
    "estimator.tracking.tracker",
)
# What a rule gives when it has nothing against a source.
PASSES = {
    **dict.fromkeys(("phantom", "masking", "reverberation", "precedence"), math.inf),
    "confusion": math.inf,
    "wide_beam": 1.0,
    "leakage": 0.0,
    "unresolved": False,
    "common_mode": False,
}
# These are facts of mathematics or of the machine, and no choices.
FACTS = {"GEOMETRIC_MEAN", "SILENCE", "TAPER_OVERLAP", "ROUNDING", "WIDTH", "TINY", "ALONE"}
FACTS |= {"ONSETS", "STEADY", "WHOLE", "NOW", "WHITE", "DIFFUSE"}
# These move no direction: they set `sigma`, or matter only on other arrays or to moving sources.
FACTS |= {"ROOM_BIAS", "REVERBERANT", "BLOCK", "USUAL_SOURCES", "MOST_STEPS", "LONGEST_CROSSING"}

clips = []  # with their folders' names; forked processes share them


def scaled(value, factor):
    return type(value)(max(value * factor, 1) if isinstance(value, int) else value * factor)


def changes():
    """Each change's label, and its module, name and value."""
    for rule, result in PASSES.items():
        yield f"{rule} off", ("estimator.wideband.rules", rule, lambda *_, result=result: result)
    seen = set(FACTS)
    for module in MODULES:
        for name, value in vars(import_module(f"streamdoa.{module}")).items():
            if not name.isupper() or (name, repr(value)) in seen or name in seen:
                continue
            seen.add((name, repr(value)))
            for factor in 0.5, 2:
                if isinstance(value, int | float):
                    yield f"{name} × {factor}", (module, name, scaled(value, factor))
                elif isinstance(value, tuple):
                    values = tuple(scaled(each, factor) for each in value)
                    yield f"{name} × {factor}", (module, name, values)


def patch(module, name, value):
    """Also wherever it has been imported by name."""
    import_module("streamdoa.estimator.wideband.finder")
    old = getattr(import_module(f"streamdoa.{module}"), name)
    for loaded in [m for key, m in sys.modules.items() if key.startswith("streamdoa.")]:
        if vars(loaded).get(name) is old:
            setattr(loaded, name, value)


def figures():
    """In points."""
    found = {}
    for key, tally in tallies((clip.row(folder), Tally.of(clip)) for folder, clip in clips).items():
        found[f"{key} found"] = 100 * tally.score.found_share
        found[f"{key} on target"] = 100 * tally.score.on_target
        found[f"{key} held"] = 100 * tally.held_share
    return found


def trial(label):
    if label:
        patch(*dict(changes())[label])
    try:
        return figures()
    except (ArithmeticError, ValueError):  # as when a share is doubled past 1
        return None


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        clips.extend((folder.name, Clip.read(*each)) for each in listed(folder))
    labels = [label for label, _ in changes() if any(text in label for text in arguments.only)]
    print("| Change | Largest fall | Largest rise |\n| --- | --- | --- |")
    with get_context("fork").Pool(maxtasksperchild=1) as pool:
        results = pool.imap(trial, ["", *labels])
        before = next(results)
        for label, after in zip(labels, results, strict=True):
            if after is None:
                print(f"| {label} | out of range | |")
                continue
            moves = sorted((after[key] - before[key], key) for key in before)
            cells = (f"{move:+.1f}: {key}" for move, key in (moves[0], moves[-1]))
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
