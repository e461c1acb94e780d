"""Compiles or loads a method's kernels ahead of time, so that no live stream waits for them."""

from functools import cache

import numpy as np

from streamdoa.estimator.stream import WIDE_BINS, StreamEstimator
from streamdoa.messages import Frames, Layout
from streamdoa.settings.estimator import EstimatorSettings, Method

SQUARE = ((0.0, 0.0, 0.0), (0.1, 0.0, 0.0), (0.0, 0.1, 0.0), (0.1, 0.1, 0.0))
FRAMES = 16


@cache
def warm_up(method: Method, types: frozenset[str] = frozenset()) -> None:
    """Follow a made-up source: some kernels run only once there is one to fit."""
    frequencies = tuple(1000.0 + 100 * k for k in range(WIDE_BINS))
    layout = Layout(SQUARE, (0, 1, 2, 3), 343.0, 0.0, frequencies, 8000.0, 256, 128)
    shape = (FRAMES, len(SQUARE), 2 * WIDE_BINS)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32).view(np.complex64)
    bins = noise + 10 * noise[:, :1]
    StreamEstimator("", layout, EstimatorSettings(method=method)).push(Frames(layout, 0, bins))
