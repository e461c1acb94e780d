"""Bare sensors and far sources: each sensor hears the same wave, a little early or late."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.responses.base import Response, Steering, Vectors, phasors


class PlaneWave(Response):
    def __init__(self, directions: Directions, frequencies: ArrayLike) -> None:
        self.directions, self.frequencies = directions, np.asarray(frequencies, dtype=float)
        self.sensors = len(directions.leads)
        #: (D, N, F): the phase that each coordinate adds, in radians.
        self.phases = (2 * np.pi * directions.leads.T[..., None] * self.frequencies).astype("f4")
        self._turns: Vectors = (1j * self.phases).astype(np.complex64)

    def at(self, frequencies: ArrayLike) -> Self:
        return type(self)(self.directions, frequencies)

    def steering(self, points: Floats) -> Vectors:
        phase = points.astype(np.float32) @ self.phases.reshape(self.axes, -1)
        return phasors(phase.reshape(len(points), *self.phases.shape[1:]))

    def steer(self, points: Floats) -> Steering:
        vectors = self.steering(points)
        return Steering(vectors, vectors[:, None] * self._turns)

    def beam_width(self, frequency: float) -> Floats:
        return self.directions.beam_width(frequency)

    def diffuse(self) -> Vectors:
        leads = self.directions.leads
        apart = np.linalg.norm(leads[:, None] - leads, axis=-1)
        return np.asarray(np.sinc(2 * self.frequencies[:, None, None] * apart), np.complex64)
