"""The direction of some cells, by Gauss-Newton steps in which those that misfit count little."""

from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.cells import F32, OVERLAP, TINY, Cells

STEPS = 12  # at most
LONGEST_STEP = 0.7  # beam widths
MISMATCH = 0.003  # of a cell's power: the least that is taken to lie outside the beam


class Fit(NamedTuple):
    """Of M cells, from each of K starts."""

    points: Floats  # (K, D)
    variances: Floats  # (K, D), from how the cells scatter
    beams: F32  # (K, M): the whitened power in the beam, before the last step
    total: F32  # (M,)


def fit_cells(
    cells: Cells, starts: Floats, response: Response, *, settled: float, free: bool = False
) -> Fit:
    """Move `starts` (K, D) until they step less than `settled` beam widths.

    If `free`, they may leave the places where a wave at the stated speed can be.
    """
    root = np.sqrt(cells.weights)
    z, points = cells.values * root, starts if free else response.confine(starts)
    root /= root.max(axis=1, keepdims=True) + TINY
    total = np.vecdot(z, z).real
    width = response.beam_width(float(response.frequencies[cells.bins].mean()))
    ridge = 1e-4 * np.diag(width**-2.0) * width.min() ** 2
    for _ in range(STEPS):
        vectors, slopes = response.steer(points)
        a, da = vectors.mT[:, cells.bins] * root, slopes.mT[:, :, cells.bins] * root
        norm = np.vecdot(a, a).real + TINY
        amplitude = np.vecdot(a, z) / norm
        beams = np.square(np.abs(amplitude)) * norm
        rest = total - beams
        usual = np.minimum(np.sort(rest)[:, len(z) // 8, None], z.shape[1])
        weight = 1 / np.maximum(rest + usual + MISMATCH * total, TINY)
        # What the slopes add to the beam, as each cell's source would make it.
        da -= (np.vecdot(a[:, None], da) / norm[:, None])[..., None] * a[:, None]
        da *= (amplitude * np.sqrt(weight))[:, None, :, None]
        pulls = np.vecdot(da, z).real * np.sqrt(weight)[:, None]  # (K, D, M)
        rows = da.reshape(*da.shape[:2], -1)
        curvature = (rows.conj() @ rows.mT).real
        size = np.trace(curvature, axis1=1, axis2=2)[:, None, None] + TINY
        along = np.eye(len(width)) if free else response.tangents(points)
        shifts = along @ np.linalg.solve(along @ curvature @ along + size * ridge, along @ pulls)
        step = shifts.sum(axis=2)
        length = np.linalg.norm(step / width, axis=1, keepdims=True)
        points = points + step / np.maximum(length / LONGEST_STEP, 1)
        points = points if free else response.confine(points)
        if length.max() < settled:
            break
    return Fit(points, OVERLAP * np.vecdot(shifts, shifts), beams, total)
