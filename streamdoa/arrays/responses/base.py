"""What every kind of array response answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid, make_grid

Vectors = NDArray[np.complex64]
Result = TypeVar("Result")

# A flat array's disc and a line's ends may be overshot, or a source there would be biased inwards.
OVERSHOOT = 1.05


def phasors(phase: NDArray[np.float32], gain: NDArray[np.float32] | None = None) -> Vectors:
    """gain · exp(j phase). NumPy's real sine and cosine use SIMD, and its complex exp does not."""
    cosine, sine = np.cos(phase), np.sin(phase)
    if gain is not None:
        cosine *= gain
        sine *= gain
    vectors = np.empty(phase.shape, np.complex64)
    vectors.real, vectors.imag = cosine, sine
    return vectors


class Steering(NamedTuple):
    """How N sensors hear K sources in F bins, and how that changes along D coordinates."""

    vectors: Vectors  # (K, N, F); ‖a‖² = N in each bin
    slopes: Vectors  # (K, D, N, F): ∂a/∂u, give or take a multiple of a


class Response(ABC):
    """How an array hears a source at a point, in each of a stream's bins.

    A point has the coordinates of `directions`, and after them any that a kind adds, such as a
    wavefront's curvature. A steering vector's phase as a whole has no meaning.
    """

    directions: Directions
    frequencies: Floats  # (F,), hertz
    sensors: int

    @property
    def axes(self) -> int:
        """The number of a point's coordinates, D."""
        return self.directions.dimensions

    @abstractmethod
    def at(self, frequencies: ArrayLike) -> Self:
        """The same array, heard in other bins."""

    @abstractmethod
    def steering(self, points: Floats) -> Vectors:
        """(K, N, F): the steering vectors of `points` (K, D)."""

    @abstractmethod
    def steer(self, points: Floats) -> Steering:
        """The steering vectors of `points` (K, D), with their derivatives."""

    @abstractmethod
    def beam_width(self, frequency: float) -> Floats:
        """(D,): along each axis, the offset at which a parabola fitted to the beam's top is 0."""

    @abstractmethod
    def diffuse(self) -> Vectors:
        """(F, N, N): the coherence of sound that comes from everywhere; its trace is N."""

    def grid(self, step: float, most: int) -> Grid:
        """Where to search: points about `step` apart, or further if that takes over `most`."""
        return make_grid(self.directions.dimensions, step, most)

    def confine(self, points: Floats) -> Floats:
        """The nearest points to `points` (K, D) at which a source can be."""
        length = np.sqrt(np.vecdot(points, points))[:, None]
        excess: Floats = length if self.axes == 3 else np.maximum(length / OVERSHOOT, 1)
        return points / excess

    def tangents(self, points: Floats) -> Floats:
        """(K, D, D): projects a step from each point on to the ways in which it can move."""
        outwards = points[:, :, None] * points[:, None] if self.axes == 3 else 0 * points[..., None]
        return np.eye(self.axes) - outwards

    def range(self, point: Floats, variances: Floats) -> tuple[float, float] | None:
        """A source's distance in metres and its standard error, if this kind can tell."""
        return None


def shared(function: Callable[[Response], Result]) -> Callable[[Response], Result]:
    """Work `function` out once for each response. Nobody may change what it gives."""

    @wraps(function)
    def once(response: Response) -> Result:
        known: dict[object, Result] = vars(response).setdefault("_shared", {})
        return known[once] if once in known else known.setdefault(once, function(response))

    return once
