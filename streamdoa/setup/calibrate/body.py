"""The simple shape that calibration starts from: bare sensors, or sensors on a hard sphere.

A head bends sound round itself by several cycles more than a drawing allows for. A sphere gets
most of that right, also at elevations where no take was made, and leaves little to be learnt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.optimize import minimize
from scipy.special import spherical_jn, spherical_yn

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import sphere
from streamdoa.setup.cells import Complexes

LARGEST_KA, KA_STEP = 40.0, 0.25  # wavenumber times radius; the shadow changes little above it
ANGLES = 181  # from facing the source to facing away
FEWEST_TAKES = 6  # with fewer, a sphere could fit them by chance
BETTER = 1.03  # how much more of the takes' sound a sphere must explain than bare sensors do
DEPTHS = (0.3, 0.7)  # of the aperture: how far behind the sensors a centre is first sought


@dataclass(frozen=True, eq=False)
class Body:
    positions: Floats  # (N, 3), in seconds of travel
    centre: Floats | None = None  # of the sphere on which they lie, if there is one

    def leads(self, units: Floats) -> Floats:
        """(M, N): the seconds by which each sensor hears a source early."""
        if self.centre is None:
            return units @ self.positions.T
        radii, angles = self._polar(units, self.centre)
        return radii * _path(angles)

    def shadow(self, units: Floats, frequencies: Floats) -> Complexes:
        """(M, N, F): what the body does to the sound, besides delaying it."""
        if self.centre is None:
            return np.ones((len(units), len(self.positions), len(frequencies)), complex)
        radii, angles = self._polar(units, self.centre)
        rows = angles[..., None] * ((ANGLES - 1) / np.pi)
        columns = 2 * np.pi * radii[:, None] * frequencies / KA_STEP
        places = np.broadcast_arrays(rows, columns)
        return np.asarray(map_coordinates(_scattering(), places, order=1, mode="nearest"))

    def vectors(self, units: Floats, frequencies: Floats) -> Complexes:
        turns = np.exp(2j * np.pi * self.leads(units)[..., None] * frequencies)
        return np.asarray(self.shadow(units, frequencies) * turns)

    def _polar(self, units: Floats, centre: Floats) -> tuple[Floats, Floats]:
        radii = np.linalg.norm(self.positions - centre, axis=1) + 1e-30
        return radii, np.arccos((units @ (self.positions - centre).T / radii).clip(-1, 1))


def best_body(
    positions: Floats, units: Floats, frequencies: Floats, cross_spectra: Sequence[Complexes]
) -> Body:
    """The body whose phases best match the takes from `units`, given their spectra (F, N, N)."""
    spectra = np.array(cross_spectra) * (1 - np.eye(len(positions)))
    middle, size = positions.mean(axis=0), float(np.ptp(positions, axis=0).max())

    def agreement(body: Body) -> float:
        vectors = body.vectors(units, frequencies).mT
        vectors /= np.abs(vectors)
        return float(np.vdot(vectors, spectra @ vectors[..., None]).real)

    def loss(offset: Floats) -> float:
        return -agreement(Body(positions, middle + size * offset))

    bare = Body(positions)
    if len(units) < FEWEST_TAKES:
        return bare
    start = min([np.zeros(3), *(depth * way for depth in DEPTHS for way in sphere(14))], key=loss)
    simplex = start + np.vstack([np.zeros(3), 0.15 * np.eye(3)])
    options = {"initial_simplex": simplex, "xatol": 0.005, "fatol": np.inf, "maxfev": 150}
    found = minimize(loss, start, method="Nelder-Mead", options=options)
    better = -found.fun > BETTER * abs(agreement(bare))
    return Body(positions, middle + size * found.x) if better else bare


def _path(angles: Floats) -> Floats:
    """A wave's lead in radii: it comes straight to the lit side, and creeps round the other."""
    return np.where(angles < np.pi / 2, np.cos(angles), np.pi / 2 - angles)


@cache
def _scattering() -> Complexes:
    """(angle, ka): the pressure on a hard sphere in a plane wave, without the delay of `_path`."""
    ka = np.arange(0, LARGEST_KA + KA_STEP, KA_STEP).clip(1e-3)
    angles, degree = np.linspace(0, np.pi, ANGLES), np.arange(int(LARGEST_KA) + 16)[:, None]
    with np.errstate(all="ignore"):  # a high degree overflows at a low ka, where it is nothing
        hankel = spherical_jn(degree, ka, True) - 1j * spherical_yn(degree, ka, True)
        modes = np.nan_to_num((2 * degree + 1) * 1j ** (degree - 1) / (ka**2 * hankel))
    pressure = np.polynomial.legendre.legvander(np.cos(angles), len(modes) - 1) @ modes
    return np.asarray(pressure * np.exp(-1j * np.outer(_path(angles), ka)))
