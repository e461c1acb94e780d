"""Which time-frequency cells came from each of a few directions, and how sure that is.

A cell is judged by the share of its power that lies in a direction's beam. Loudness alone proves
nothing, so a gust is no evidence: it only sets how clean a real source's cell would be.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses import Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.messages import Layout

F32 = NDArray[np.float32]

PRIOR = 0.2  # the share of a frame's cells that a sounding source is expected to hold
LEAST_SNR, MOST_SNR = 2.0, 300.0  # of a source's cell in the beam; no array is drawn any truer
OVERLAP = 2.0  # tapered frames overlap in time and frequency, so this many cells count as one
KEPT_CELLS = 6  # of each frame, for the bearing
NULL_BINS = 16  # at which a diffuse field is worked out; it varies slowly between them
SELF_NOISE = 0.02  # of a diffuse field's power: what is left between sensors however close
DEAD = 1e-3  # of the best sensor's whitened power
TINY = 1e-30


class Claim(NamedTuple):
    """What one direction holds of T frames."""

    evidence: F32  # (T, F): log likelihood of a source there, against noise or a room's tail
    power: F32  # (T, F): the source's, at a sensor
    noise: F32  # (T, F): all else, at a sensor
    # Its clearest cells in each frame:
    bins: NDArray[np.intp]  # (T, M)
    cells: Vectors  # (T, M, N)
    weights: F32  # (T, M, N): one over each sensor's noise


class Claimer:
    def __init__(self, layout: Layout, response: Response) -> None:
        self._overlap = OVERLAP if layout.frame_length > 1 else 1.0
        self._gain, self._freedom = _diffuse_field(response)

    def claim(self, bins: Vectors, levels: F32, vectors: Vectors) -> list[Claim]:
        """Share `bins` (T, N, F), at their `levels`, among K steering `vectors` (K, N, F)."""
        weights = 1 / levels
        whitened = np.square(np.abs(bins)) * weights
        total, heard = whitened.sum(axis=1) + TINY, whitened.sum(axis=(0, 2))
        live = max(np.count_nonzero(heard > DEAD * heard.max()), 2)
        freedom = np.minimum(self._freedom, live - 1)
        norms = np.einsum("tnf,knf->ktf", weights, np.square(np.abs(vectors)))
        beams = np.square(
            np.abs(np.einsum("tnf,knf->ktf", bins * weights, vectors.conj()) / np.sqrt(norms))
        )
        rest = np.maximum(total - beams, 1e-6 * total)
        scaled = beams * (live - 1) / freedom / self._gain
        share = np.where(beams >= beams.max(axis=0), scaled / (scaled + rest), 0)
        snr = np.clip(total - live, LEAST_SNR, MOST_SNR)
        fit = -np.log1p(snr) - (freedom + 1) * np.log1p(-share * snr / (1 + snr))
        mixed = np.logaddexp(np.float32(np.log(1 - PRIOR)), np.float32(np.log(PRIOR)) + fit)
        noise = rest / (live - 1)
        power = (1 - (1 - PRIOR) * np.exp(-mixed)) * np.maximum(beams - noise, 0) / norms
        count = min(KEPT_CELLS, bins.shape[2])
        best = np.argpartition(-mixed, count - 1)[..., :count]
        frames = np.arange(len(bins))[:, None]
        return [
            Claim(e / self._overlap, p, n, b, bins[frames, :, b], weights[frames, :, b])
            for e, p, n, b in zip(mixed, power, noise * live / norms, best, strict=True)
        ]


def _diffuse_field(response: Response) -> tuple[F32, F32]:
    """For each bin: how much more of a diffuse field is in a beam than in each dimension outside
    it, and over how many dimensions that rest is spread. For white noise these are 1 and N − 1.
    """
    hertz, count = response.frequencies, response.sensors
    some = np.unique(np.geomspace(hertz[0], hertz[-1], NULL_BINS if len(hertz) > 1 else 1))
    modes = np.linalg.eigvalsh(response.at(some).diffuse()).clip(0) * (1 - SELF_NOISE) + SELF_NOISE
    beam = np.vecdot(modes, modes) / count
    rest = modes[:, :-1]
    gain = beam * (count - 1) / (count - beam)
    freedom = rest.sum(axis=1) ** 2 / np.vecdot(rest, rest)
    return np.interp(hertz, some, gain).astype("f4"), np.interp(hertz, some, freedom).astype("f4")
