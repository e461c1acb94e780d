"""The sources that are being fitted, and the sliding window of what the cells said of them.

A cell is explained once, when it arrives. The window keeps each step's sums, and a source's
direction and evidence come from their total: this is incremental EM.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.wideband.whitener import Whitener, split
from streamdoa.solvers.kernels.jit import fixed
from streamdoa.solvers.kernels.jit.aside import compile_aside
from streamdoa.solvers.kernels.wide.explain import explain
from streamdoa.solvers.kernels.wide.move import move
from streamdoa.solvers.kernels.wide.records import (
    ONSETS,
    ROW,
    STEADY,
    Scratch,
    Sources,
    Sums,
    Totals,
)

KNOWN = 0.6  # beam widths round a source, in which no other is tried
NEW_SNR = 0.3  # at a sensor: where a new source's ρ starts


class Fit:
    """Up to `most` sources, in a window of so many `updates` of so many `frames`."""

    def __init__(
        self, response: Response, whitener: Whitener, updates: int, frames: int, most: int
    ) -> None:
        self._response, self._whitener = response, whitener
        axes, sensors, count = response.axes, response.sensors, whitener.count
        #: (D,): the unit of the kernels' coordinates.
        self.beam_width = width = response.beam_width(response.frequencies[-1])
        self._slope_unit = width[:, None, None].astype("f4")
        self._skew = width.min() / width[:, None]
        self.scratch = Scratch.of(most, axes, sensors, count)
        self.sources = Sources(
            np.zeros((most, axes)),
            np.zeros((most, 1 + axes, sensors, 2, count), "f4"),
            np.zeros((most, axes, axes)),
            np.ones(most),
            np.zeros((most, count), "f4"),
            np.zeros((sensors, 2, count), "f4"),
        )
        self._shares = np.zeros((2, ROW.alone + most))
        self._ages = np.zeros(updates * whitener.most_steps)
        self._sums = Sums.of(len(self._ages), most, axes)
        self._spans = updates * frames - 0.5, frames - 0.5
        self._table, self._points = np.zeros((len(Totals._fields), most)), np.zeros((2, most, axes))
        self._totals, self._systems = Totals._make(self._table), np.zeros((3, axes, axes + 1))
        self._explain, self._move = fixed(explain), fixed(move)
        self.clear()
        compile_aside((explain, self._to_explain(ONSETS)), (move, self._to_move(0.0)))

    def clear(self) -> None:
        self.count = self._step = 0
        self._ages.fill(math.inf)
        self._shares.fill(0)
        self._shares[:, ROW.white] = 1

    @property
    def diffuse(self) -> float:
        """The share of the newest steady cells that a diffuse field explains."""
        return float(self._shares[STEADY, ROW.diffuse])

    def slide(self, frames: int) -> None:
        """Make room for the cells of so many new `frames`."""
        self._ages += frames
        self._step = (self._step + 1) % len(self._ages)
        self._ages[self._step] = (frames - 1) / 2

    def knows(self, points: Floats) -> NDArray[np.bool_]:
        """(M,): whether each of `points` (M, D) lies too near a source to be tried as another."""
        gaps = points[:, None] / self.beam_width - self.sources.points[: self.count]
        return np.asarray((np.vecdot(gaps, gaps) < KNOWN**2).any(axis=1))

    def add(self, point: Floats) -> None:
        k, self.count = self.count, self.count + 1
        for part in self._sums:
            part[..., k] = 0
        self._shares[:, ROW.alone + k] = 0
        self.sources.rho[k] = NEW_SNR * self._response.sensors
        self.steer([k], point[None])

    def remove(self, k: int) -> None:
        """The last source takes its index."""
        last = self.count = self.count - 1
        if k < last:
            for part in self.sources[:4]:
                part[k] = part[last]
            for part in (*self._sums, self._shares[:, ROW.alone :]):
                part[..., k] = part[..., last]

    def steer(self, which: list[int], points: Floats) -> None:
        """Point the steering vectors of some sources anew."""
        vectors, slopes = self._response.steer(points)
        slopes, sources = slopes * self._slope_unit, self.sources
        tangents, anchors = self._response.tangents(points) * self._skew, points / self.beam_width
        for i, k in enumerate(which):
            sources.points[k], sources.tangents[k] = anchors[i], tangents[i]
            split(vectors[i], sources.steering[k, 0])
            split(slopes[i], sources.steering[k, 1:])

    def explain(self) -> None:
        """Fit the sources to the newest cells. A second call replaces what the first found."""
        self.sources.owned.fill(0)
        self._explain(*self._to_explain(ONSETS))
        self._explain(*self._to_explain(STEADY))

    def estimate(self, free_field: float) -> tuple[list[Totals], Floats, Floats]:
        """Each source's totals, and its points (K, D) over the window and in the newest update."""
        count, points = self.count, self._points
        self._move(*self._to_move(free_field))
        both = self._response.confine((points[:, :count] * self.beam_width).reshape(2 * count, -1))
        return list(map(Totals._make, self._table.T[:count].tolist())), both[:count], both[count:]

    def spectra(self) -> Floats:
        """(K, F): each source's power at a sensor, in the newest frames."""
        whitener = self._whitener
        owned = self.sources.owned[: self.count, : whitener.bins]
        return np.asarray(owned * whitener.power[: whitener.bins] * np.float64(whitener.unit))

    def residual(self) -> Floats:
        """(N,): the power that the sources leave at each sensor, summed over the bins."""
        whitener, bins = self._whitener, self._whitener.bins
        gain, left = whitener.steady.gain[:, :bins], self.sources.left[..., :bins]
        left = np.einsum("npf,npf->nf", left, left)
        # A cell was chosen for being loud. That chose its noise too, unless a source dominates it.
        unexplained = left.sum(axis=0).clip(0, 1)
        heard = whitener.power[:bins] ** unexplained * whitener.steady.power[:bins] ** (
            1 - unexplained
        )
        power = left / np.maximum(gain**2, 1e-30) @ (heard * np.sum(gain**2, axis=0))
        live = max(whitener.live, 1)
        return np.asarray(
            power.astype(float) * whitener.unit * live / max(live - self.count, live / 2)
        )

    def _to_explain(self, view: int) -> tuple[Any, ...]:
        cells = self._whitener.views[view]
        given = cells, self._whitener.freedom(cells), self.sources, self.count
        return *given, self._shares[view], self._sums, self._step, self.scratch

    def _to_move(self, free_field: float) -> tuple[Any, ...]:
        given = self._sums, self._ages, self._spans, free_field, self.sources, self.count
        return *given, self._totals, self._points, self._systems
