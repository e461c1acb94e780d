"""How well any array's `Response` explains what was heard, with the channels wired in some way.

Sound is modelled as direct waves, a room's diffuse echoes and each sensor's own noise. The echoes
matter: neighbours hear them more alike than distant sensors do. So they expose two swapped
channels even where the direct sound reaches both at once.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.setup.cells import TINY, Cells, cells_of

Indices = NDArray[np.intp]

BINS = 48  # enough evidence, at a bounded cost; more of them low, where echoes are coherent
MOMENT = 24  # frames, in which one source usually dominates
MOMENTS = 8  # the clearest of each part of the recording
GRID_STEP, COARSEST_STEP, MOST_DIRECTIONS = 0.4, 0.08, 1500  # the first in beam widths
# Shares of direct sound and of sensor noise that are tried in each bin. The rest is echoes.
MIXTURES = np.array([(direct, noise) for direct in (0.2, 0.6, 0.9) for noise in (0.01, 0.08)])
SPREAD = 0.03  # of a wave's power: what even the right direction leaves unexplained
SWAPS = 6  # that are fitted in full
EFFORT = 32**4  # wirings of each kind are fitted up to this over N³
# One wiring is better than another if the sound is likelier by this many nats in the mean bin,
# and by this many standard errors over the bins.
BETTER, SURE = 0.1, 2.5
FULLER = 0.05  # or if its waves explain this much more, as they may where levels tell direction


class Wiring(NamedTuple):
    """Sensor i is column `order[i]` of the recording, times `signs[i]`."""

    order: Indices
    signs: Floats


class Fit(NamedTuple):
    wiring: Wiring
    points: Floats  # (moments, D): where each moment's sound came from
    explained: float  # the share of the clearest sound that a wave from there explains
    losses: Floats  # (F,): minus the log-likelihood of a snapshot
    inverses: NDArray[np.complexfloating]  # (F, N, N): of the coherence that was expected

    def beats(self, other: "Fit") -> bool:
        gains = other.losses - self.losses
        likelier = gains.mean() > max(BETTER, SURE * gains.std() / math.sqrt(len(gains)))
        fuller = self.explained > other.explained + FULLER and gains.mean() > -BETTER
        return bool(likelier or fuller)


class Hearing:
    """The clearest moments of `bins` (frames, N, F), of which only the `usable` sensors count."""

    def __init__(
        self, response: Response, bins: NDArray[np.complex64], usable: NDArray[np.bool_], parts: int
    ) -> None:
        some = np.unique(np.linspace(0, 1, BINS) ** 1.5 * (bins.shape[2] - 1) // 1).astype(int)
        response = response.at(response.frequencies[some])
        width = float(response.beam_width(response.frequencies[-1]).min())
        self._points = response.grid(min(GRID_STEP * width, COARSEST_STEP), MOST_DIRECTIONS).points
        self.response, self.usable, self._source = response, usable, (bins, parts)
        steering = response.steering(self._points)[:, usable].transpose(2, 0, 1)  # (F, M, N)
        self._steering = steering / (np.linalg.norm(steering, axis=2, keepdims=True) + TINY)
        self._diffuse = response.diffuse()[:, usable][:, :, usable] / usable.sum()
        self.present = Wiring(np.arange(usable.sum()), np.ones(usable.sum()))
        self._affordable = max(EFFORT // int(usable.sum()) ** 3, 1)

        chosen = list(_clearest(cells_of(bins[..., some][:, usable]), max(parts, 1)))
        #: For each moment, the part of the recording that it lies in.
        self.parts = np.array([part for part, _ in chosen], np.int64)
        if not chosen:
            return
        onsets = [(c.vectors * c.weights[:, None]) @ c.vectors.conj().mT for _, c in chosen]
        values, vectors = np.linalg.eigh(np.stack(onsets, axis=1))
        clarity = np.maximum(values[..., -1] - values[..., -2], 0) + TINY
        self._clarity = clarity / clarity.sum(axis=0)  # (F, moments)
        self._waves = vectors[..., -1].mT  # (F, N, moments)
        # Moments of one known direction decide it together.
        self._together = self.parts[:, None] == self.parts if parts else np.eye(len(chosen))
        everything = np.concatenate([cells.vectors for _, cells in chosen], axis=2)
        self._coherence = _coherence(everything @ everything.conj().mT)

    def fit(self, wiring: Wiring) -> Fit:
        order, signs = wiring.order, wiring.signs.astype(np.float32)
        waves = self._waves[:, order] * signs[:, None]
        shares = np.abs(self._steering @ waves.conj()) ** 2  # (F, M, moments)
        misses = np.einsum("fmt,ft->mt", np.log(1 + SPREAD - shares), self._clarity)
        best = (misses @ self._together).argmin(axis=0)
        explained = np.sum(shares[:, best, np.arange(len(best))] * self._clarity, axis=0)
        found = self._steering[:, best]
        direct = found.mT @ found.conj() / len(best)
        share, noise = MIXTURES.T[..., None, None, None]
        sensors = np.eye(len(order)) / len(order)
        models = _coherence(share * direct + (1 - share - noise) * self._diffuse + noise * sensors)
        heard = self._coherence[:, order][:, :, order] * np.outer(signs, signs)
        inverses = np.linalg.inv(models)
        losses = np.linalg.slogdet(models).logabsdet + np.sum(inverses * heard.mT, axis=(2, 3)).real
        chosen = losses.argmin(axis=0), np.arange(len(heard))
        points, typical = self._points[best], float(explained.mean())
        return Fit(wiring, points, typical, losses[chosen], inverses[chosen])

    def through(self, response: Response) -> "Hearing":
        """The same sound, explained by another response."""
        bins, parts = self._source
        return Hearing(response, bins, self.usable, parts)

    def swaps(self, present: Fit) -> list[Fit]:
        """The likeliest swaps of two channels. All are ranked first, with the model held still."""
        model, heard = present.inverses, self._coherence
        first, second = np.triu_indices(len(self.present.order), 1)

        def across(x: NDArray[np.complexfloating]) -> Floats:
            """dᵀ X d for each pair, where the swap is I − d dᵀ."""
            both = x[:, first, first] + x[:, second, second]
            return np.asarray((both - x[:, first, second] - x[:, second, first]).real)

        changes = np.sum(across(model) * across(heard) - 2 * across(heard @ model), axis=0)
        fits = []
        for pair in np.argsort(changes)[: min(SWAPS, self._affordable)]:
            order = self.present.order.copy()
            order[[first[pair], second[pair]]] = second[pair], first[pair]
            fits.append(self.fit(self.present._replace(order=order)))
        return fits

    def inversions_and_shifts(self) -> Iterator[Wiring]:
        order, signs = self.present
        for sensor in order[: self._affordable]:
            yield Wiring(order, np.where(order == sensor, -signs, signs))
            if sensor:
                yield Wiring(np.roll(order, sensor), signs)


def best_of(present: Fit, others: Sequence[Fit]) -> Fit:
    """The likeliest fit, if it is clearly better than the `present` one."""
    better = [fit for fit in others if fit.beats(present)]
    return min(better, key=lambda fit: fit.losses.mean() - fit.explained, default=present)


def _clearest(cells: Cells, parts: int) -> Iterator[tuple[int, Cells]]:
    frames = cells.weights.shape[1]
    for part in range(parts):
        starts = range(part * frames // parts, (part + 1) * frames // parts - MOMENT + 1, MOMENT)
        moments = [cells.during(slice(start, start + MOMENT)) for start in starts]
        moments.sort(key=lambda moment: -moment.weights.sum())
        coherent = (moment for moment in moments if moment.coherent())
        yield from ((part, moment) for _, moment in zip(range(MOMENTS), coherent, strict=False))


def _coherence(covariance: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    """Free of the sensors' gains, which no two share."""
    roots = np.sqrt(covariance.diagonal(0, -2, -1).real + TINY)
    return np.asarray(covariance / roots[..., None] / roots[..., None, :])
