"""A beam for each source, worked out afresh in every cell."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.estimator.audio.kernels.cells import Cell, Tuning, separate
from streamdoa.jit.lanes import WIDTH, aligned, pack

TUNING = Tuning()
# Microphones differ by a few decibels, which a small array would take for sound from elsewhere.
MATCHING_FRAMES = 100  # the memory of the gains that match them: 3 s of audio
MATCHING_PRIOR = 150.0  # the curvature that holds a gain while little is heard
MOST_MISMATCH = 1.5  # nepers, 13 dB: a sensor that is further off is not worth matching
ROOM = -1  # stands for diffuse sound among the ids of sources


class Beams:
    """`response` is in the bins of the frames, whose number is a multiple of WIDTH."""

    def __init__(self, response: Response, sensors: NDArray[np.intp]) -> None:
        self._response, self._sensors = response, sensors
        coherence = response.diffuse()[:, sensors[:, None], sensors]
        bands = len(coherence) // WIDTH
        self._diffuse = aligned(bands, len(sensors), len(sensors))
        self._diffuse[:] = np.moveaxis(pack(np.moveaxis(coherence, 0, -1)), 2, 0)
        self._cell_for = cache(partial(Cell.of, len(sensors)))
        self._log_gains = np.zeros((bands, len(sensors)), np.float32)
        self._evidence = np.zeros_like(self._log_gains)
        self._shares: dict[int, F32] = {}

    def separate(
        self, frames: C64, points: Mapping[int, Floats], live: NDArray[np.bool_], *, learn: bool
    ) -> dict[int, C64]:
        """(T, F) for each of `points`, from `frames` (T, N, F) and their `live` sensors.

        Without `learn`, the frames are from the past, and leave no trace.
        """
        ids = [*points, ROOM]
        known = self._shares if learn else {}
        even = np.full(frames.shape[-1], 1 / len(ids), np.float32)
        shares = np.array([known.get(id, even) for id in ids])
        misfit = np.zeros((2, *self._log_gains.shape), np.float32)
        steering, cell = self._steering(np.array([*points.values()])), self._cell_for(len(points))
        gains = np.exp(self._log_gains) * live
        beams = separate(frames, steering, self._diffuse, gains, shares, misfit, TUNING, cell)
        if learn:
            self._shares = dict(zip(ids, shares, strict=True))
            self._match(misfit[0], misfit[1], len(frames))
        return dict(zip(points, beams, strict=True))

    def _steering(self, points: Floats) -> C64:
        """In phase with the first sensor, so that the beams keep its time."""
        vectors = self._response.steering(points).take(self._sensors, axis=1)
        first = vectors[:, :1] + np.float32(1e-9)
        vectors *= first.conj() / np.abs(first)
        return vectors

    def _match(self, slope: F32, curvature: F32, frames: int) -> None:
        """One step of recursive least squares. The middle sensor keeps its level."""
        self._evidence *= np.float32(np.exp(-frames / MATCHING_FRAMES))
        self._evidence += curvature
        logs = self._log_gains - slope / (self._evidence + np.float32(MATCHING_PRIOR))
        middle = np.sort(logs)[:, logs.shape[1] // 2, None]
        self._log_gains = (logs - middle).clip(-MOST_MISMATCH, MOST_MISMATCH)
