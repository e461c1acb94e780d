"""The direction of one sound, fitted to its own cells."""

from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.estimator.events.claims import OVERLAP, TINY, Claim

MOST_CELLS = 384
STEPS = 8  # at most
SETTLED = 0.01  # beam widths
MISMATCH = 0.003  # of a cell's power: the least that is taken to lie outside the beam


class Bearing(NamedTuple):
    point: Floats
    variance: float  # the mean over the axes
    velocity: float | None


def fit_bearing(claim: Claim, start: Floats, response: Response, speed: float) -> Bearing:
    evidence = np.take_along_axis(claim.evidence, claim.bins, axis=1).ravel()
    best = np.argsort(-evidence)[:MOST_CELLS]
    bins, sure = claim.bins.ravel()[best], 1 - np.exp(-evidence[best].clip(1e-3))
    root = np.sqrt(claim.weights.reshape(len(evidence), -1)[best])
    cells = claim.cells.reshape(len(evidence), -1)[best] * root
    cells /= np.linalg.norm(cells, axis=1, keepdims=True) + TINY
    root /= root.max(axis=1, keepdims=True)
    width = response.beam_width(float(np.average(response.frequencies[bins], weights=sure)))
    free = isinstance(response, PlaneWave) and response.directions.dimensions == 2
    point = start if free else response.confine(start[None])[0]
    for _ in range(STEPS):
        vectors, slopes = response.steer(point[None])
        a, da = vectors[0].T[bins] * root, slopes[0].transpose(2, 0, 1)[bins] * root[:, None]
        norm = np.vecdot(a, a).real
        amplitude = np.vecdot(a, cells) / norm
        da -= (np.vecdot(a[:, None], da) / norm[:, None])[..., None] * a[:, None]
        da *= amplitude[:, None, None]
        weight = sure / (1 + MISMATCH - np.abs(amplitude) ** 2 * norm)
        along = response.tangents(point[None])[0]
        pulls = weight[:, None] * np.vecdot(da, cells[:, None]).real @ along
        curvature = along @ np.einsum("m,mdn,men->de", weight, da.conj(), da).real @ along
        inverse = np.linalg.pinv(curvature, rcond=1e-6, hermitian=True)
        step = inverse @ pulls.sum(axis=0)
        size = float(np.linalg.norm(step / width))
        point = point + step / max(2 * size, 1)
        point = point if free else response.confine(point[None])[0]
        if size < SETTLED:
            break
    axes = response.directions.dimensions
    scatter = OVERLAP * np.square(pulls @ inverse)[:, :axes].sum() / min(axes, 2)
    velocity = None
    if axes > 1:
        length = np.linalg.norm(point[:axes])
        level = np.cos(np.radians(response.directions.angles(point[:axes])[1] or 0))
        velocity = speed / max(float(length if length > 1 and free else level), 1e-3)
    return Bearing(point[:axes], float(scatter), velocity)
