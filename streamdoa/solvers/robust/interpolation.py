"""Steering vectors between the columns of a dictionary whose geometry is not known."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.algebra import Complexes, Floats, Indices
from streamdoa.solvers.dictionary import Dictionary


class ColumnManifold:
    """A point is a fractional column number. Each sensor's phase is linear between columns."""

    def __init__(self, dictionary: Dictionary, sensors: int, size: int) -> None:
        self._dictionary, self._last = dictionary, size - 1
        self.beams = 2.0 * sensors  # as on a line at half a wavelength

    def steer(self, points: Floats) -> tuple[Complexes, Complexes]:
        nearest = np.rint(points[:, 0]).astype(np.intp)
        offset = points[:, 0] - nearest
        side = np.where((offset < 0) | (nearest == self._last), -1, 1)
        here = self._dictionary.columns(nearest)
        turn = self._dictionary.columns((nearest + side).clip(0, self._last)) * here.conj()
        # A phase that all sensors share says nothing about direction, and might wrap.
        rate = 1j * np.angle(turn * turn.sum(axis=1, keepdims=True).conj()) * side
        steering = (here * np.exp(rate * offset)).astype(here.dtype, order="C")
        return steering, (steering * rate).astype(here.dtype, order="C")[..., None]

    def move(self, points: Floats, steps: Floats) -> Floats:
        return np.asarray((points + steps.clip(-1, 1)).clip(0, self._last))

    def distinct(self, points: Floats, others: Floats) -> NDArray[np.bool_]:
        return np.asarray((np.abs(points - others.T) > 1).all(axis=1))


def line_neighbours(size: int) -> Indices:
    """The columns on either side of each, or itself at an end."""
    return np.asarray((np.arange(size)[:, None] + [-1, 1]).clip(0, size - 1))
