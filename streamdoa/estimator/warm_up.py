"""Compiles or loads kernels ahead of time, so that no live stream waits for them."""

from collections.abc import Collection

import numpy as np

from streamdoa.arrays.responses import response_of
from streamdoa.estimator.stages import STAGES
from streamdoa.estimator.stream import WIDE_BINS, StreamEstimator
from streamdoa.jit import DECLARED
from streamdoa.messages import Frames, Layout
from streamdoa.settings.estimator import EstimatorSettings

SQUARE = ((0.0, 0.0, 0.0), (0.1, 0.0, 0.0), (0.0, 0.1, 0.0), (0.1, 0.1, 0.0))
FRAMES = 32  # half without the source, and half with it
AMPLITUDE = 10  # of the source, over that of the noise

_done: set[tuple[object, ...]] = set()


def warm_up(method: str, types: Collection[str] = (), like: Layout | None = None) -> None:
    """Rehearse on a small array, once; it has the response of `like`, if that has its own."""
    stages = frozenset(types).intersection(STAGES)
    method = "sbl-wide" if method == "auto" else method
    kind = like.response.kind if like and like.response else None
    if (key := (method, stages, kind)) in _done:
        return
    frequencies = tuple(1000.0 + 125 * k for k in range(WIDE_BINS))
    small = Layout(SQUARE, (0, 1, 2, 3), 343.0, 0.0, frequencies, 8000.0, 256, 128)
    settings = EstimatorSettings.model_construct(method=method)
    rehearse(like if like and kind else small, settings, stages)
    _done.add(key)


def rehearse(layout: Layout, settings: EstimatorSettings, types: Collection[str]) -> None:
    """Follow a made-up source: some kernels run only once there is one to fit."""
    response, rng = response_of(layout, near=settings.near), np.random.default_rng(0)
    point = response.confine(np.eye(1, response.axes) * 0.7)
    shape = (FRAMES, len(layout.positions), 2 * len(layout.frequencies))
    bins = rng.standard_normal(shape, np.float32).view(np.complex64)
    bins[FRAMES // 2 :] += AMPLITUDE * response.steering(point) * bins[: FRAMES // 2, :1]
    length = (FRAMES - 1) * layout.hop + layout.frame_length
    samples = rng.standard_normal((shape[1], length), np.float32) if "audio" in types else None
    estimator = StreamEstimator("", layout, settings, types=types)
    estimator.push(Frames(layout, 0, bins, samples=samples))
    estimator.finish()
    for kernel in DECLARED:  # such as those for two sources at once
        kernel.load()
