"""Ambisonic B-format: each channel is a real spherical harmonic, the same at all frequencies."""

import math
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.responses.base import Response, Steering, Vectors
from streamdoa.errors import InputError

ORDERS = {4: 1, 9: 2, 16: 3}  # by channels

# In ACN order: each harmonic's polynomial in x, y and z, and the square of its SN3D factor.
HARMONICS: list[tuple[dict[str, int], float]] = [
    ({"": 1}, 1),
    ({"y": 1}, 1),
    ({"z": 1}, 1),
    ({"x": 1}, 1),
    ({"xy": 1}, 3),
    ({"yz": 1}, 3),
    ({"zz": 3, "": -1}, 1 / 4),
    ({"xz": 1}, 3),
    ({"xx": 1, "yy": -1}, 3 / 4),
    ({"xxy": 3, "yyy": -1}, 5 / 8),
    ({"xyz": 1}, 15),
    ({"yzz": 5, "y": -1}, 3 / 8),
    ({"zzz": 5, "z": -3}, 1 / 4),
    ({"xzz": 5, "x": -1}, 3 / 8),
    ({"xxz": 1, "yyz": -1}, 15 / 4),
    ({"xxx": 1, "xyy": -3}, 5 / 8),
]
# W X Y Z R S T U V K L M N O P Q: each one's ACN, and the square of its gain over SN3D.
FUMA_ORDER = [0, 3, 1, 2, 6, 7, 5, 8, 4, 12, 13, 11, 14, 10, 15, 9]
FUMA_POWER = [1 / 2, 1, 1, 1, 1, *[4 / 3] * 4, 1, *[45 / 32] * 2, *[9 / 5] * 2, *[8 / 5] * 2]


class Ambisonic(Response):
    def __init__(self, directions: Directions, frequencies: ArrayLike, convention: str) -> None:
        self.directions, self.frequencies = directions, np.asarray(frequencies, dtype=float)
        self.sensors, self._convention = len(directions.leads), convention
        if self.sensors not in ORDERS:
            raise InputError(f"Ambisonics has 4, 9 or 16 channels, not {self.sensors}")
        self._order = ORDERS[self.sensors]
        fuma = convention == "fuma"
        numbers = np.array((FUMA_ORDER if fuma else range(16))[: self.sensors])
        gains = np.sqrt(FUMA_POWER[: self.sensors]) if fuma else np.ones(self.sensors)
        self._exponents, polynomials = _polynomials(self._order)
        self._polynomials = (polynomials[..., numbers] * gains).reshape(len(polynomials), -1)
        self._diffuse = gains**2 / (2 * np.sqrt(numbers).astype(int) + 1)

    def at(self, frequencies: ArrayLike) -> Self:
        return type(self)(self.directions, frequencies, self._convention)

    def steering(self, points: Floats) -> Vectors:
        return self._in_every_bin(self._evaluate(points)[:, 0])

    def steer(self, points: Floats) -> Steering:
        values = self._evaluate(points)
        vectors, slopes = values[:, :1], values[:, 1:]
        slopes = slopes - slopes @ vectors.mT / self.sensors * vectors  # as the norm is fixed
        return Steering(self._in_every_bin(vectors[:, 0]), self._in_every_bin(slopes))

    def beam_width(self, frequency: float) -> Floats:
        # Degree l has l (l + 1) / 2 of squared slope along any way across the sphere.
        return np.full(3, math.sqrt(6 / (self._order * (self._order + 2))))

    def diffuse(self) -> Vectors:
        coherence = np.diag(self._diffuse / self._diffuse.mean()).astype(np.complex64)
        return np.tile(coherence, (len(self.frequencies), 1, 1))

    def _evaluate(self, points: Floats) -> Floats:
        """(K, 4, N): the channels' gains, then their derivatives along x, y and z."""
        monomials = (points[:, None] ** self._exponents).prod(axis=2)
        values = (monomials @ self._polynomials).reshape(len(points), 4, self.sensors)
        scale: Floats = np.sqrt(self.sensors / np.vecdot(values[:, 0], values[:, 0]))
        return np.asarray(values * scale[:, None, None])

    def _in_every_bin(self, gains: Floats) -> Vectors:
        vectors = np.empty((*gains.shape, len(self.frequencies)), np.complex64)
        vectors[:] = gains.astype(np.complex64)[..., None]
        return vectors


def _polynomials(order: int) -> tuple[Floats, Floats]:
    """The exponents (P, 3) of all monomials up to `order`, and their weights (P, 4, N) in each
    harmonic and in its three derivatives."""
    exponents = [powers for powers in product(range(4), repeat=3) if sum(powers) <= order]
    weights = np.zeros((len(exponents), 4, (order + 1) ** 2))
    for channel, (terms, power) in enumerate(HARMONICS[: weights.shape[2]]):
        for letters, factor in terms.items():
            derivatives = [(letters.replace(axis, "", 1), letters.count(axis)) for axis in "xyz"]
            for part, (left, times) in enumerate([(letters, 1), *derivatives]):
                row = exponents.index(tuple(map(left.count, "xyz")))
                weights[row, part, channel] += times * factor * math.sqrt(power)
    return np.array(exponents, float), weights
