"""Which faults a run and `check` notice, when they are put into real recordings.

    python tools/health.py [run] [swaps]

Prints the Markdown tables of docs/health.md. It needs recordings/ in the folder that
$STREAMDOA_SHARED names.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
from itertools import combinations

import numpy as np
import soundfile
from events import SHARED, table

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.producers.source import Block
from streamdoa.settings.frames import FrameSettings
from streamdoa.setup.check.diagnose import diagnose

SETS = "respeaker4", "studio7", "line8"
KNOWN_APART = 60, 120  # degrees between two talkers that `check --known` is given
PAIRS = 6  # of channels that are swapped in each recording, at random


def clips(name):
    """Each recording's samples, rate and azimuths."""
    folder = SHARED / "recordings" / name
    for clip in json.loads((folder / "truth.json").read_text())["clips"]:
        parts = [
            soundfile.read(folder / file, dtype="f4", always_2d=True) for file in clip["files"]
        ]
        azimuths = [source["azimuth"] for source in clip["sources"]]
        yield np.hstack([samples for samples, _ in parts]), parts[0][1], azimuths


def array_of(name):
    return load_array(SHARED / "recordings" / name / "array.toml")


# Each fault: the word that its warning has, and what it makes of channel n.
FAULTS = {
    "Silent": ("silent", lambda x, n, rng: 0),
    "Noise, 20 dB up": ("noisier", lambda x, n, rng: rng.normal(0, 10 * x.std(), len(x))),
    "Inverted": ("inverted", lambda x, n, rng: -x[:, n]),
    "A copy of the first": ("same samples", lambda x, n, rng: x[:, 0]),
}


def warnings_of(samples, rate, array):
    estimator = streamdoa.Estimator(array.positions, rate, speed=array.speed, types=["status"])
    reports = estimator.push(samples) + estimator.finish()
    return [warning for status in reports for warning in status.warnings]


def report_run(rng):
    rows = {name: [name] for name in ("None: no warning", *FAULTS, "Other warnings")}
    for name in SETS:
        array, right, wrong, total = array_of(name), dict.fromkeys(list(rows)[:-1], 0), 0, 0
        for samples, rate, _ in clips(name):
            total += 1
            right["None: no warning"] += not warnings_of(samples, rate, array)
            for fault, (word, make) in FAULTS.items():
                broken, n = samples.copy(), rng.integers(1, samples.shape[1])
                broken[:, n] = make(samples, n, rng)
                told = warnings_of(broken, rate, array)
                named = [w for w in told if w.startswith(f"channel {n} ") and word in w]
                right[fault] += bool(named)
                wrong += len(told) - len(named)
        for fault, count in right.items():
            rows[fault].append(f"{count} of {total}")
        rows["Other warnings"].append(wrong)
    table(("Fault", *SETS), *rows.values())


def verdict(samples, rate, array, known, pair):
    """What `check` makes of `samples` with a `pair` of channels swapped."""
    order = np.arange(samples.shape[1])
    order[list(pair)] = pair[::-1]
    findings = diagnose([Block(samples[:, order], 0)], rate, array, FrameSettings(), known).findings
    if any(finding.verdict == "fault" for finding in findings):
        return "fault"
    named = any(f"{pair[0]} and {pair[1]}" in finding.text for finding in findings if pair)
    return "doubt" if named or all(f.verdict != "ok" for f in findings[1:]) else "ok"


def report_swaps(rng):
    rows = []
    for name in SETS:
        array, recordings = array_of(name), list(clips(name))
        alone = [clip for clip in recordings if len(clip[2]) == 1]
        both = [
            (np.vstack([a[: (n := min(len(a), len(b)))], b[:n]]), rate, first + second)
            for (a, rate, first), (b, _, second) in combinations(alone, 2)
            if KNOWN_APART[0] <= abs((first[0] - second[0] + 180) % 360 - 180) <= KNOWN_APART[1]
        ]
        ways = {
            "one talker": [(samples, rate, ()) for samples, rate, _ in alone],
            "two `--known`": both[:: max(len(both) // 6, 1)],
        }
        pairs = list(combinations(range(len(array.positions)), 2))
        for way, takes in ways.items():
            if not takes:
                continue
            clean = [verdict(x, rate, array, known, ()) for x, rate, known in takes]
            said = [
                verdict(x, rate, array, known, pairs[at])
                for x, rate, known in takes
                for at in rng.choice(len(pairs), PAIRS, replace=False)
            ]
            counts = (said.count(word) for word in ("fault", "doubt", "ok"))
            rows.append((f"{name}, {way}", *counts, f"{clean.count('fault')} of {len(clean)}"))
    table(("Sound", "Found", "Left open", "Missed", "Faults with no swap"), *rows)


def main():
    reports = {"run": report_run, "swaps": report_swaps}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(reports)}; by default both")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(reports):
        parser.error(f"there is no table called {unknown.pop()}")
    for name in arguments.tables or reports:
        reports[name](np.random.default_rng(arguments.seed))


if __name__ == "__main__":
    main()
