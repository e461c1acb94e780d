"""The sources that are being fitted, and the sliding window of what the cells said of them.

A cell is explained once, when it arrives. The window keeps each step's sums, and a source's
direction and evidence come from their total: this is incremental EM.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.wideband.whitener import Whitener
from streamdoa.jit import compiled, lengthy
from streamdoa.jit.lanes import WIDTH, exp2, log2, maximum, minimum, power, put, spread, total
from streamdoa.jit.structs import Doubles, Struct
from streamdoa.solvers.kernels.wide.explain import explain
from streamdoa.solvers.kernels.wide.move import move
from streamdoa.solvers.kernels.wide.records import TINY, Mixture, Scratch, Source
from streamdoa.solvers.kernels.wide.score import score
from streamdoa.solvers.wide.model import ALONE, WHITE

KNOWN = 0.6  # beam widths round a source, in which no other is tried
NEW_SNR = 0.3  # at a sensor: where a new source's ρ starts


class Fit(Struct):
    whitener: Whitener
    mixture: Mixture
    scratch: Scratch
    spans: tuple[float, float]  # the ages at which a step leaves the window, and the newest update
    beam_width: Annotated[Doubles, "D"]  # the unit of the sources' coordinates

    def __init__(self, response: Response, whitener: Whitener, updates: int, most: int) -> None:
        """For up to `most` sources, in a window of so many `updates`."""
        frames, steps = whitener.sizes["T"], updates * whitener.most_steps
        self._sizes = whitener.sizes | {"S": steps, "K": most, "J": ALONE + 2 * most}
        super().__init__(
            self._sizes | {"T": 0},
            whitener=whitener,
            spans=(updates * frames - 0.5, frames - 0.5),
            beam_width=np.array(response.beam_width(response.frequencies[-1])),
        )
        self._spare: list[Source] = []
        self.clear()

    def clear(self) -> None:
        self.keep(())
        self.mixture.step = 0
        self.mixture.ages.fill(math.inf)
        self.mixture.shares.fill(0)
        self.mixture.shares[:, WHITE] = 1

    def add(self, point: Floats) -> Source:
        """A new source, which has yet to be steered."""
        source = self._spare.pop() if self._spare else Source(self._sizes)
        source.sums.zero()
        source.share[:], source.estimates[:], source.astray = 0, point, True
        source.rho = NEW_SNR * self._sizes["N"]
        self.mixture.sources += (source,)
        return source

    def keep(self, sources: Sequence[Source]) -> None:
        self._spare += [source for source in self.mixture.sources if source not in sources]
        self.mixture.sources = tuple(sources)

    @lengthy
    def explain(self, frames: int) -> None:
        """Fit the sources to the cells of so many new `frames`; or with 0, to the last again."""
        mixture, steady = self.mixture, self.whitener.steady
        if frames:
            for step in range(len(mixture.ages)):
                mixture.ages[step] += frames
            mixture.step = (mixture.step + 1) % len(mixture.ages)
            mixture.ages[mixture.step] = (frames - 1) / 2
        for c in range(len(steady.z)):
            for n in range(len(steady.z[c])):
                mixture.left[c, n] = steady.z[c, n]
        for view in range(2):
            cells = steady if view else self.whitener.onsets
            explain(cells, mixture, self.scratch)
            for k in range(len(mixture.sources)):
                score(cells, mixture, k, self.scratch)

    def estimate(self, source: Source, free_field: float) -> None:
        """Its totals, and its points over the window and in the newest update."""
        move(source, self.mixture.ages, self.spans, free_field, self.scratch)
        for estimate in source.estimates:
            for d in range(len(estimate)):
                estimate[d] = (source.point[d] + estimate[d]) * self.beam_width[d]

    def knows(self, point: Doubles) -> bool:
        """Whether a `point` in beam widths lies too near a source to be tried as another."""
        known = False
        for source in self.mixture.sources:
            known |= squared_distance(source.point, point) < KNOWN**2
        return known

    def spectrum(self, source: Source, out: Doubles) -> float:
        """Fill `out` (F,) with its power at a sensor in the newest frames. Returns their sum."""
        heard = 0.0
        for c in range(len(source.owned)):
            put(out, (c * WIDTH,), source.owned[c] * self.whitener.background.power[c])
        for f in range(len(out)):
            out[f] *= self.whitener.levels.unit
            heard += out[f]
        return heard

    @compiled
    def residual(self, out: Annotated[Doubles, "N"]) -> None:
        """The power that the sources leave at each sensor, summed over the bins."""
        whitener, left, powers = self.whitener, self.mixture.left, self.scratch.gain
        for n in range(len(out)):
            powers[n] = 0
        for c in range(len(left)):
            gain, unexplained, trusted = whitener.steady.gain[c], spread(0), spread(0)
            for n in range(len(out)):
                unexplained, trusted = unexplained + power(left[c, n]), trusted + power(gain[n])
            # A cell was chosen for being loud. That chose its noise too, unless a source has it.
            chosen = log2(whitener.steady.power[c] + TINY)
            usual = log2(whitener.background.power[c] + TINY)
            heard = exp2(chosen + minimum(unexplained, 1) * (usual - chosen)) * trusted
            for n in range(len(out)):
                powers[n] += power(left[c, n]) / maximum(power(gain[n]), 1e-30) * heard
        live = max(1.0 * whitener.levels.live, 1.0)
        scale = whitener.levels.unit * live / max(live - len(self.mixture.sources), live / 2)
        for n in range(len(out)):
            out[n] = total(powers[n]) * scale


def squared_distance(a: Doubles, b: Doubles) -> float:
    square = 0.0
    for d in range(len(a)):
        square += (a[d] - b[d]) ** 2
    return square
