"""The response that a set of takes implies, in all directions and at any frequency."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamdoa.arrays.directions import Directions, Floats, towards
from streamdoa.arrays.responses.table import Table
from streamdoa.messages import Layout
from streamdoa.messages.frames import ResponseSpec
from streamdoa.setup.calibrate.body import Body, best_body
from streamdoa.setup.calibrate.direct import deviation
from streamdoa.setup.calibrate.regression import GAIN, PHASE, Regression
from streamdoa.setup.calibrate.takes import Take
from streamdoa.setup.cells import Complexes, cells_of

MOST_BANDS, MOST_VALUES = 20, 600  # a take's bands, and all takes': cost grows with the cube
FEW_BINS = 32  # are enough to choose the body, and to describe the smooth result
STEP = 7.5  # degrees between the directions of the result
BEHIND = -0.2  # a take this far to the back of a line or flat array asks for that side too


class Model:
    """The body, times what the takes show beyond it."""

    def __init__(self, layout: Layout, takes: Sequence[Take]) -> None:
        self.layout, frequencies = layout, np.array(layout.frequencies)
        units = np.array([towards(t.azimuth - layout.rotation, t.elevation) for t in takes])
        positions = np.array(layout.positions) / layout.speed
        cells = [cells_of(take.bins) for take in takes]
        some = slice(None, None, math.ceil(len(frequencies) / FEW_BINS))
        spectra = [one.cross_spectra()[some] for one in cells]
        self.body: Body = best_body(positions, units, frequencies[some], spectra)

        count = min(MOST_BANDS, MOST_VALUES // len(takes), len(frequencies))
        edges = np.linspace(0, len(frequencies), count + 1).astype(int)
        bands = [slice(*pair) for pair in pairwise(edges)]
        passage = float(np.linalg.norm(np.ptp(positions, axis=0)))
        expected = self.body.vectors(units, frequencies)
        found = [
            deviation(c, frequencies, a, bands, passage)
            for c, a in zip(cells, expected, strict=True)
        ]
        logs, variances = map(np.array, zip(*found, strict=True))
        middles = np.array([frequencies[band].mean() for band in bands]) / frequencies[-1]
        self._gain = Regression(GAIN, units, middles, logs.real, variances)
        self._phase = Regression(PHASE, units, middles, logs.imag, variances)
        self.units = _coverage(Directions(layout.positions, layout.speed), units)

    def spectra(self, frequencies: Floats, without: int | None = None) -> Complexes:
        """(M, N, F): the transfer functions from `units`."""
        shares = frequencies / self.layout.frequencies[-1]
        gain, phase = (r.predict(self.units, shares, without) for r in (self._gain, self._phase))
        return np.asarray(self.body.vectors(self.units, frequencies) * np.exp(gain + 1j * phase))

    def response(self, without: int | None = None) -> ResponseSpec:
        """For the takes' own band. `without` is the number of a take to leave out."""
        low, high = self.layout.frequencies[0], self.layout.frequencies[-1]
        frequencies = np.unique(np.linspace(low, high, FEW_BINS))
        spectra, leads = self.spectra(frequencies, without), self.body.leads(self.units)
        return Table.from_spectra(self.units, frequencies, spectra, leads).pack()


def _coverage(drawn: Directions, takes: Floats) -> Floats:
    """The directions that the drawing would report, and their mirror images if a take is there."""
    units = np.array(
        [
            towards(azimuth, elevation)
            for elevation in np.arange(-90, 91, STEP)
            for azimuth in np.linspace(
                0, 360, math.ceil(360 / STEP * math.cos(math.radians(elevation))), endpoint=False
            )
        ]
    )
    if drawn.dimensions == 3:
        return units
    front = drawn.unit_vectors(np.zeros((1, drawn.dimensions)))[0]
    both_sides = (takes @ front).min() < BEHIND
    turn = np.radians(np.arange(0, 360, STEP / 2))
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    if drawn.dimensions == 1:
        ring = circle @ [drawn.unit_vectors(np.ones((1, 1)))[0], front]
        return np.asarray(ring if both_sides else ring[: len(ring) // 2 + 1])
    rim = drawn.unit_vectors(circle)
    return units if both_sides else np.vstack([rim, units[units @ front > math.radians(STEP / 2)]])
