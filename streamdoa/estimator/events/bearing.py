"""The direction of some cells, by Gauss-Newton steps in which those that misfit count little."""

from typing import Annotated, NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.events.cells import F32, OVERLAP, TINY, Cells
from streamdoa.jit import compiled
from streamdoa.jit.lanes import WIDTH, Complex, conj, power, put, spread, take
from streamdoa.jit.structs import Phasors, Singles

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
    total, axes = np.vecdot(z, z).real, points.shape[1]
    whitened, trust = np.ascontiguousarray((z * root).T), np.ascontiguousarray(np.square(root).T)
    beams = np.empty((len(points), len(z)), np.float32)
    slants = np.empty((len(points), axes, len(z)), np.float32)
    bends = np.empty((len(points), axes, axes, len(z)), np.float32)
    width = response.beam_width(float(response.frequencies[cells.bins].mean()))
    ridge = 1e-4 * np.diag(width**-2.0) * width.min() ** 2
    for _ in range(STEPS):
        vectors, slopes = (part.take(cells.bins, axis=-1) for part in response.steer(points))
        _linearise(whitened, trust, vectors, slopes, beams, slants, bends)
        rest = total - beams
        usual = np.minimum(np.partition(rest, len(z) // 8)[:, len(z) // 8, None], z.shape[1])
        weight = 1 / np.maximum(rest + usual + MISMATCH * total, TINY)
        pulls, curvature = slants * weight[:, None], np.vecdot(bends, weight[:, None, None])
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


@compiled
def _linearise(
    z: Annotated[Phasors, "N M"],
    trust: Annotated[Singles, "N M"],
    vectors: Annotated[Phasors, "K N M"],
    slopes: Annotated[Phasors, "K D N M"],
    beams: Annotated[Singles, "K M"],
    slants: Annotated[Singles, "K D M"],
    bends: Annotated[Singles, "K D D M"],
) -> None:
    """Each cell's power in each beam, and half its gradient and Gauss-Newton matrix.

    Sensors count by their `trust`, which `z` holds already. Of a slope, only the part that is
    square to the beam counts.
    """
    for k in range(len(vectors)):
        a, da = vectors[k], slopes[k]
        for m in range(0, len(beams[k]), WIDTH):
            norm = _inner(a, a, trust, m).real + TINY
            amplitude = _heard(a, z, m) / norm
            put(beams, (k, m), power(amplitude) * norm)
            for d in range(len(da)):
                along = _inner(da[d], a, trust, m)
                put(slants, (k, d, m), conj(amplitude) * (_heard(da[d], z, m) - along * amplitude))
                for e in range(len(da)):
                    shared = along * _inner(a, da[e], trust, m) / norm
                    square = _inner(da[d], da[e], trust, m) - shared
                    put(bends, (k, d, e, m), power(amplitude) * square)


def _inner(a: Phasors, b: Phasors, trust: Singles, m: int) -> Complex:
    product = spread(0j)
    for n in range(len(a)):
        product += conj(take(a, (n, m))) * take(b, (n, m)) * take(trust, (n, m))
    return product


def _heard(a: Phasors, z: Phasors, m: int) -> Complex:
    product = spread(0j)
    for n in range(len(a)):
        product += conj(take(a, (n, m))) * take(z, (n, m))
    return product
