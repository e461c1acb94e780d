"""Fits a response to the takes, and tries it on each take left out in turn."""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamdoa.errors import InputError
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages import Frames, Layout, Tracks
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.setup.calibrate.model import Model
from streamdoa.setup.calibrate.takes import Take

FEWEST_TAKES = 3
DEAD = 3e-4  # of the median channel's power, over all takes
# A take is mislabelled if the others put it this many degrees off, and this many times as far
# off as the median take.
FAR_OFF, TIMES_USUAL = 12.0, 5.0
MOST_DROPPED = 0.25  # of the takes


class Outcome(NamedTuple):
    """The azimuths at which a take was heard; None where it had no track."""

    take: Take
    before: float | None
    after: float | None  # by a response that was fitted to the other takes
    used: bool

    def error(self, heard: float | None) -> float:
        return math.inf if heard is None else abs(math.remainder(heard - self.take.azimuth, 360))


def fit_and_test(
    layout: Layout, takes: Sequence[Take], stop: threading.Event | None = None
) -> tuple[Model, list[Outcome]]:
    """`layout` is that of the takes' bins, with the response that the array has so far, if any."""
    kept = [take for take in takes if take.clear]
    _check(layout, kept, len(takes))
    before = {take: _locate(layout, take) for take in takes}
    fewest = max((1 - MOST_DROPPED) * len(kept), FEWEST_TAKES)
    while True:
        if stop is not None and stop.is_set():
            raise InterruptedError
        model = Model(layout, kept)
        outcomes = [
            Outcome(
                take, before[take], _locate(replace(layout, response=model.response(k)), take), True
            )
            for k, take in enumerate(kept)
        ]
        errors = [outcome.error(outcome.after) for outcome in outcomes]
        far_off = max(errors) > max(FAR_OFF, TIMES_USUAL * float(np.median(errors)))
        if not far_off or len(kept) - 1 < fewest:
            break
        del kept[int(np.argmax(errors))]
    fitted = replace(layout, response=model.response())
    outcomes += [Outcome(t, before[t], _locate(fitted, t), False) for t in takes if t not in kept]
    return model, sorted(outcomes, key=lambda outcome: takes.index(outcome.take))


def _check(layout: Layout, clear: Sequence[Take], given: int) -> None:
    if len({(take.azimuth % 360, take.elevation) for take in clear}) < FEWEST_TAKES:
        why = f", and only {len(clear)} of the {given} hold a clear sound" * (len(clear) < given)
        raise InputError(f"calibration needs takes from at least {FEWEST_TAKES} directions{why}")
    power = np.sum([np.mean(np.abs(take.bins) ** 2, axis=(0, 2)) for take in clear], axis=0)
    if power.min() <= DEAD * np.median(power):
        channel = layout.channels[int(power.argmin())]
        raise InputError(f"channel {channel} is silent in the takes: run `streamdoa check` first")


def _locate(layout: Layout, take: Take) -> float | None:
    """Where the default method puts the source that it hears for longest."""
    estimator = StreamEstimator("take", layout, EstimatorSettings(), types=())
    reports = estimator.push(Frames(layout, 0, take.bins))
    tracks = [
        t for report in reports if isinstance(report, Tracks) for t in report.tracks if t.active
    ]
    if not tracks:
        return None
    ((longest, _),) = Counter(track.id for track in tracks).most_common(1)
    azimuths = np.unwrap([track.azimuth for track in tracks if track.id == longest], period=360)
    return float(np.median(azimuths) % 360)
