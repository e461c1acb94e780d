"""Which cells came from each of a few directions, and how sure that is.

A cell is judged by the share of its power that lies in a direction's beam. Loudness alone proves
nothing, so a gust is no evidence: it only sets how clean a real source's cell would be.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from streamdoa.arrays.responses import Response, shared
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.events.cells import F32, OVERLAP, TINY, Cells, Frames, Indices
from streamdoa.estimator.events.spectra import EVIDENCE, NOISE, OPEN, POWER, compete
from streamdoa.jit import compiled, lanes, lengthy
from streamdoa.jit.lanes import LN2, WIDTH, Real, maximum, minimum, put, spread, take, total, where
from streamdoa.jit.structs import Doubles, Phasors, Reals, Singles, Struct
from streamdoa.messages import Layout

PRIOR = 0.2  # the share of a frame's cells that a sounding source is expected to hold
LEAST_SNR, MOST_SNR = 2.0, 300.0  # of a source's cell in the beam; no array is drawn any truer
SURE = 30.0  # the log likelihood beyond which the prior changes nothing; its exponential is finite
ROUNDING = 1e-5
PART_BINS = 12  # that a tone or a slow sweep stays within for a frame
KEPT_CELLS = 12  # of each frame, on average, for the bearing
NULL_BINS = 16  # at which a diffuse field is worked out; it varies slowly between them
SELF_NOISE = 0.02  # of a diffuse field's power: what is left between sensors however close
DEAD = 1e-3  # of the best sensor's whitened power


class Claim(NamedTuple):
    """What one direction holds of T frames."""

    first: int
    spectra: F32  # (4, T, F): `Spectra` for each frame
    # For each frame:
    evidence: list[float]
    power: list[float]
    beam: list[float]  # all that comes from the direction, noise and all
    free: list[float]  # the share of its cells that no other direction holds
    cells: Cells  # those that tell most about the direction

    @property
    def stop(self) -> int:
        return self.first + len(self.beam)


class Claimer(Struct):
    overlap: float
    # For each bin: `_diffuse_field`, and what a cell there tells of a direction.
    gain: Annotated[Singles, "F"]
    freedom: Annotated[Singles, "F"]
    sharpness: Annotated[Singles, "F"]
    # Of the frames in hand, whitened:
    totals: Annotated[Reals, "T C"]  # each cell's power
    heard: Annotated[Reals, "N"]  # and each sensor's, in one frame

    def __init__(self, layout: Layout, response: Response, frames: int) -> None:
        """It takes so many `frames` at a time, at most."""
        (gain, freedom), hertz = _diffuse_field(response), response.frequencies
        super().__init__(
            {"T": frames, "N": response.sensors, "C": lanes.blocks(len(hertz))},
            overlap=OVERLAP if layout.frame_length > 1 else 1.0,
            gain=gain,
            freedom=freedom,
            sharpness=(hertz / hertz[-1]).astype(np.float32),
        )

    def claim(self, frames: Frames, vectors: Vectors, favoured: list[bool]) -> list[Claim]:
        """Share `frames` among K steering `vectors` (K, N, F). The `favoured` choose first."""
        count, shape = len(vectors), (frames.count, len(self.gain))
        spectra, series = np.empty((count, 4, *shape), np.float32), np.empty((4, frames.count))
        self._listen(frames, np.ascontiguousarray(vectors, np.complex64), spectra)
        if count > 1:
            sums = np.maximum(spectra[:, EVIDENCE], 0).sum(axis=(1, 2)).tolist()
            order = sorted(range(count), key=lambda k: (not favoured[k], -sums[k]))
            compete(spectra, np.array(order, np.int64))
        claims, telling = [], np.empty(shape, np.float32)
        for own in spectra:
            self._settle(own, series, telling)
            cells = frames.pick(telling, KEPT_CELLS * frames.count)
            claims.append(Claim._make([frames.first, own, *series.tolist(), cells]))
        return claims

    def evidence(self, beams: F32, total: F32, sensors: int, bins: Indices) -> F32:
        """Of cells in `bins` with a whitened power `total`, of which `beams` lies in a beam.

        Under noise, the beam's share has a beta distribution, and the likelihood ratio a mean of 1.
        """
        freedom = np.minimum(self.freedom[bins], sensors - 1)
        snr = (total - (sensors - 1)).clip(1 + LEAST_SNR, 1 + MOST_SNR)
        rest = total * (1 + ROUNDING) - beams
        scaled = beams * ((sensors - 1) / (freedom * self.gain[bins]))
        fit = (freedom + 1) * np.log((rest + scaled) / (rest + scaled / snr)) - np.log(snr)
        tame = np.minimum(fit, SURE)
        return np.asarray((np.log(1 - PRIOR + PRIOR * np.exp(tame)) + (fit - tame)) / self.overlap)

    def _evidence(self, beam: Real, whole: Real, others: int, f: int) -> Real:
        """The same for the lanes of bins from f, with so many sensors besides one."""
        freedom = minimum(take(self.freedom, (f,)), others)
        snr = minimum(maximum(whole - others, 1 + LEAST_SNR), 1 + MOST_SNR)
        rest = whole * (1 + ROUNDING) - beam
        scaled = beam * others / (freedom * take(self.gain, (f,)) + TINY)
        fit = (freedom + 1) * lanes.log2((rest + scaled) / (rest + scaled / snr)) - lanes.log2(snr)
        tame = minimum(fit, SURE / LN2)
        bits = lanes.log2((1 - PRIOR) + PRIOR * lanes.exp2(tame)) + (fit - tame)
        return bits * (LN2 / self.overlap)

    @lengthy
    def _listen(
        self,
        frames: Frames,
        vectors: Annotated[Phasors, "K N F"],
        spectra: Annotated[Singles, "K 4 T F"],
    ) -> None:
        """Each cell's evidence. For now, its power is all that is in the beam, and its noise what
        each other dimension holds; `open` counts the sensors."""
        for t in range(frames.count):
            others = max(self._weigh(frames, t), 2) - 1
            for k in range(len(vectors)):
                for c in range(len(self.totals[t])):
                    f, whole, beam, gain = c * WIDTH, self.totals[t, c], spread(0j), spread(TINY)
                    for n in range(len(self.heard)):
                        a, weight = (
                            take(vectors, (k, n, f)),
                            frames.bands.at(c, frames.weights[t], n),
                        )
                        beam += lanes.conj(a) * (weight * take(frames.values, (t, n, f)))
                        gain += weight * lanes.power(a)
                    inside = lanes.power(beam * lanes.inverse_root(gain))
                    put(spectra, (k, EVIDENCE, t, f), self._evidence(inside, whole, others, f))
                    put(spectra, (k, POWER, t, f), inside / gain)
                    put(spectra, (k, NOISE, t, f), maximum(whole - inside, 0) / gain / others)
                    put(spectra, (k, OPEN, t, f), spread(others + 1))

    def _weigh(self, frames: Frames, t: int) -> int:
        """Fill a frame's `totals`. Returns how many sensors are live in it."""
        heard, best, live = self.heard, 0.0, 0
        for n in range(len(heard)):
            heard[n] = 0
        for c in range(len(self.totals[t])):
            whole = spread(TINY)
            for n in range(len(heard)):
                y = take(frames.values, (t, n, c * WIDTH))
                whitened = frames.bands.at(c, frames.weights[t], n) * lanes.power(y)
                heard[n], whole = heard[n] + whitened, whole + whitened
            self.totals[t, c] = whole
        for each in heard:
            best = max(best, 1.0 * total(each))
        for each in heard:
            live += total(each) > DEAD * best
        return live

    @compiled
    def _settle(
        self,
        spectra: Annotated[Singles, "4 T F"],
        series: Annotated[Doubles, "4 T"],
        telling: Annotated[Singles, "T F"],
    ) -> None:
        """Finish one direction's `spectra`. Fills the `series` of its `Claim`, and how much each
        cell tells of it."""
        for t in range(len(telling)):
            powers = beams = free = spread(0)
            for c in range(len(self.totals[t])):
                f = c * WIDTH
                beam, rest = take(spectra, (POWER, t, f)), take(spectra, (NOISE, t, f))
                sensors = take(spectra, (OPEN, t, f))
                # The probability that a cell is the source's, in so far as it is above the prior.
                evidence = maximum(take(spectra, (EVIDENCE, t, f)), 0)
                sure = 1 - lanes.exp2(evidence * (-self.overlap / LN2))
                power, snr = sure * maximum(beam - rest, 0), minimum(self.totals[t, c], MOST_SNR)
                put(spectra, (POWER, t, f), power)
                put(spectra, (NOISE, t, f), rest * sensors)
                put(spectra, (OPEN, t, f), minimum(sensors, 1))
                put(telling, (t, f), sure * sure * snr * take(self.sharpness, (f,)))
                powers, beams, free = powers + power, beams + beam, free + minimum(sensors, 1)
            series[0, t], series[1, t] = _overall(spectra[EVIDENCE, t]), total(powers)
            series[2, t], series[3, t] = total(beams), total(free) / len(self.gain)


def _overall(evidence: Singles) -> float:
    """Of a frame: a source may fill the band, or any one part of it."""
    whole, best, parts = 0.0, -math.inf, 0
    for f in range(0, len(evidence), PART_BINS):
        part = 1.0 * total(where(lanes.places() < PART_BINS, take(evidence, (f,)), 0))
        whole, best, parts = whole + part, max(best, part), parts + 1
    return max(whole, best - math.log(parts))


@shared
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
