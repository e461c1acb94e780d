"""Which cells came from each of a few directions, and how sure that is.

A cell is judged by the share of its power that lies in a direction's beam. Loudness alone proves
nothing, so a gust is no evidence: it only sets how clean a real source's cell would be.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.responses import Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.events.cells import F32, OVERLAP, Cells, Frames, Indices, largest
from streamdoa.estimator.events.kernels import form_beams
from streamdoa.messages import Layout

PRIOR = 0.2  # the share of a frame's cells that a sounding source is expected to hold
LEAST_SNR, MOST_SNR = 2.0, 300.0  # of a source's cell in the beam; no array is drawn any truer
# Log likelihoods:
MARGIN = 2.0  # by which a direction must beat a likelier one, to take a cell from it
ANOTHERS = -0.03  # of a cell that another holds, and that may hide this direction's sound
SURE = 30.0  # beyond which the prior changes nothing, and an exponential would overflow
ROUNDING = 1e-5
PART_BINS = 12  # that a tone or a slow sweep stays within for a frame
KEPT_CELLS = 12  # of each frame, on average, for the bearing
NULL_BINS = 16  # at which a diffuse field is worked out; it varies slowly between them
SELF_NOISE = 0.02  # of a diffuse field's power: what is left between sensors however close
DEAD = 1e-3  # of the best sensor's whitened power


class Spectra(NamedTuple):
    """Of one direction, in each bin. Powers are those at a sensor."""

    evidence: F32  # log likelihood of a source there, against noise or a room's tail
    power: F32  # the source's
    noise: F32  # the power of all else, in the cells that are open
    open: F32  # the number of cells that no other direction holds


class Claim(NamedTuple):
    """What one direction holds of T frames."""

    first: int
    spectra: F32  # (4, T, F): `Spectra` for each frame
    # For each frame:
    evidence: list[float]
    power: list[float]
    beam: list[float]  # all that comes from the direction, noise and all
    cells: Cells  # those that tell most about the direction

    @property
    def stop(self) -> int:
        return self.first + len(self.beam)


class Claimer:
    def __init__(self, layout: Layout, response: Response) -> None:
        self._overlap = OVERLAP if layout.frame_length > 1 else 1.0
        self._gain, self._freedom = _diffuse_field(response)
        self._parts = np.arange(0, len(response.frequencies), PART_BINS)
        self._sharpness = (response.frequencies / response.frequencies[-1]).astype(np.float32)

    def claim(self, frames: Frames, vectors: Vectors, favoured: list[bool]) -> list[Claim]:
        """Share `frames` among K steering `vectors` (K, N, F). The `favoured` choose first."""
        beams, total, heard, gains = form_beams(frames, vectors)
        live = (heard > DEAD * heard.max(axis=1, keepdims=True)).sum(axis=1).tolist()
        sensors = (
            max(live[0], 2) if min(live) == max(live) else np.maximum(live, 2, dtype="f4")[:, None]
        )
        spectra = np.ones((len(vectors), 4, *total.shape), np.float32)
        evidence, power, noise, open = spectra.swapaxes(0, 1)
        evidence[:] = self.evidence(beams, total, sensors, slice(None))
        if len(vectors) > 1:
            _compete(evidence, favoured)
            open[:] = evidence != np.float32(ANOTHERS)
        # The probability that a cell is the source's, in so far as it is above the prior.
        sure = 1 - np.exp(np.maximum(evidence, 0) * -self._overlap)
        beams /= gains
        rest = np.maximum(total / gains - beams, 0) * (1 / (sensors - 1))
        np.multiply(sure, np.maximum(beams - rest, 0), out=power)
        np.multiply(rest * sensors, open, out=noise)
        sure *= sure * (np.minimum(total, MOST_SNR) * self._sharpness)
        # A source may fill the band, or any one part of it.
        parts = np.add.reduceat(evidence, self._parts, axis=2)
        overall = np.maximum(parts.sum(axis=2), parts.max(axis=2) - math.log(len(self._parts)))
        series = overall.tolist(), power.sum(axis=2).tolist(), beams.sum(axis=2).tolist()
        picked = (frames.pick(largest(telling, KEPT_CELLS * len(telling))) for telling in sure)
        return [Claim(frames.first, *own) for own in zip(spectra, *series, picked, strict=True)]

    def evidence(self, beams: F32, total: F32, sensors: F32 | int, bins: Indices | slice) -> F32:
        """Of cells in `bins` with a whitened power `total`, of which `beams` lies in a beam.

        Under noise, the beam's share has a beta distribution, and the likelihood ratio a mean of 1.
        """
        freedom = np.minimum(self._freedom[bins], sensors - 1)
        snr = (total - (sensors - 1)).clip(1 + LEAST_SNR, 1 + MOST_SNR)
        rest = total * (1 + ROUNDING) - beams
        scaled = beams * ((sensors - 1) / (freedom * self._gain[bins]))
        fit = (freedom + 1) * np.log((rest + scaled) / (rest + scaled / snr)) - np.log(snr)
        tame = np.minimum(fit, SURE)
        return np.asarray((np.log(1 - PRIOR + PRIOR * np.exp(tame)) + (fit - tame)) / self._overlap)


def _compete(evidence: F32, favoured: list[bool]) -> None:
    """Leave each cell of `evidence` (K, T, F) to one direction.

    An alias or a neighbour of a source fits its cells nearly as well, and sometimes better. So the
    likelier direction chooses first, and the next is credited only with what it adds.
    """
    sums = np.maximum(evidence, 0).sum(axis=(1, 2)).tolist()
    order = sorted(range(len(sums)), key=lambda k: (not favoured[k], -sums[k]))
    best = evidence[order[0]].copy()
    for place, k in enumerate(order[1:], 1):
        held = best > MARGIN / 4
        lead = evidence[k] - best - MARGIN / 2
        np.maximum(best, evidence[k], out=best)
        np.copyto(evidence[k], np.maximum(lead, ANOTHERS), where=held)
        for earlier in order[:place]:
            np.copyto(evidence[earlier], ANOTHERS, where=lead > 0)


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
