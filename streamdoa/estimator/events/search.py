"""The direction that fits some cells best, out of all that there are."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid, make_grid
from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.bearing import MISMATCH, Fit, fit_cells
from streamdoa.estimator.events.cells import F32, OVERLAP, TINY, Cells, largest

SLOWEST = 2.1  # times slower than stated, where slow waves are sought
STEP = 0.9  # beam widths between the directions that are tried
WIDEST_BEAM = 0.5
MOST_DIRECTIONS = 4096
MOST_WORK = 1 << 21  # directions × sensors × cells
# On a grid, an alias may stand higher than the source: peaks down to this share are refined too.
PEAK_SHARE, MOST_PEAKS = 0.5, 64
SETTLED = 0.05  # beam widths
# A cell is clean if no more lies outside the beam than so many times the noise, and this share.
CLEAN_NOISE, CLEAN_SHARE = 2.5, 0.04


class Found(NamedTuple):
    point: Floats
    beams: F32  # (M,): each cell's whitened power in the beam,
    total: F32  # and in all
    clean: NDArray[np.bool_]
    odds: float  # the probability that it is no alias


class Search:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._grids: dict[tuple[int, bool], Grid | None] = {}

    def best(self, cells: Cells, *, slow: bool, least: float = 0.0) -> Found | None:
        """None if the array is too wide to try every direction, or if the best has less than the
        `least` share of the cells' power. If `slow`, plane waves of any likely speed are tried.
        """
        bins, places = np.unique(cells.bins, return_inverse=True)
        response = self._response.at(self._response.frequencies[bins])
        cells, sensors = cells._replace(bins=places), response.sensors
        width = min(float(self._response.beam_width(response.frequencies[-1]).min()), WIDEST_BEAM)
        if (kind := (math.floor(3 * math.log2(width)), slow)) not in self._grids:
            self._grids[kind] = self._make_grid(*kind)
        grid = self._grids[kind]
        if grid is None or len(grid.points) * cells.values.size > MOST_WORK:
            return None
        shares = _shares(cells, response.steering(grid.points))
        if shares.mean(axis=0).max() <= least:
            return None
        scores = np.square(shares).sum(axis=0)
        summits = scores >= scores[grid.neighbours].max(axis=1)
        peaks = largest(scores * summits, MOST_PEAKS, PEAK_SHARE * scores.max())
        fit = fit_cells(cells, grid.points[peaks], response, settled=SETTLED, free=slow)
        # The cells of another call have no say: they misfit by more than can count.
        rest = np.minimum(fit.total - fit.beams, np.inf if slow else _allowed(fit, sensors))
        costs = np.log(sensors + MISMATCH * fit.total + rest).sum(axis=1)
        best = costs.argmin()
        odds = np.exp((costs[best] - costs) * (2 * sensors - 1) / OVERLAP)
        elsewhere = np.linalg.norm(fit.points - fit.points[best], axis=1) > width
        own = clean(fit, sensors)[best]
        return Found(
            fit.points[best],
            fit.beams[best],
            fit.total,
            own,
            1 / (1 + float(odds[elsewhere].sum())),
        )

    def _make_grid(self, thirds: int, slow: bool) -> Grid | None:
        """For a beam that is so many thirds of an octave wide."""
        step, directions = STEP * 2 ** (thirds / 3), self._response.directions
        if slow:
            disc = make_grid(2, step / SLOWEST, MOST_DIRECTIONS)
            level = [directions.coordinates(azimuth) for azimuth in (0, 90)]
            points = disc.points @ level if directions.dimensions == 3 else disc.points
            grid = Grid(points * SLOWEST, disc.neighbours, disc.step * SLOWEST)
        else:
            grid = self._response.grid(step, MOST_DIRECTIONS)
        return grid if grid.step < 1.5 * step else None


def clean(fit: Fit, sensors: int) -> NDArray[np.bool_]:
    """(K, M): the cells that hold nothing but one source and noise."""
    return fit.total - fit.beams < _allowed(fit, sensors)


def _allowed(fit: Fit, sensors: int) -> F32:
    return CLEAN_NOISE * (sensors - 1) + CLEAN_SHARE * fit.total


def _shares(cells: Cells, vectors: NDArray[np.complex64]) -> F32:
    """(M, K): of each cell's whitened power, in the beam of each of `vectors` (K, N, F)."""
    vectors = vectors.transpose(2, 0, 1)[cells.bins]
    weights = cells.weights / (cells.weights.max(axis=1, keepdims=True) + TINY)
    z = cells.values * np.sqrt(weights)
    z *= np.sqrt(weights) / (np.linalg.norm(z, axis=1, keepdims=True) + TINY)
    norms = np.square(np.abs(vectors)) @ weights[..., None] + TINY
    return np.asarray(np.square(np.abs(vectors @ z.conj()[..., None])) / norms)[..., 0]
