"""What sbl-wide's kernels take and fill.

The last axis counts C cells, one for each bin, so that SIMD runs along it. A complex number is an
axis of 2 before that. A Hermitian or triangular matrix keeps its lower blocks of W ≤ N sensors:
(N, W, 2, C), where column j of row n is sensor n − n % W + j.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]

RE, IM = 0, 1
ONSETS, STEADY = 0, 1  # the two views


class Levels(NamedTuple):
    """Up to T frames of N sensors in B bands, in units of their mean power."""

    edges: NDArray[np.intp]  # (B + 1,), in bins
    y: F32  # (T, N, 2, C): the frames; `whiten` overwrites them
    noise: F32  # (T, B, N); enormous for a dead sensor
    gain: F32  # (T, B, N): g, which whitens that noise; 1 for the quietest sensors
    trusted: F32  # (T, B): Σ g²
    floor: F32  # (T, B): the level of those sensors
    unshared: F32  # (T, B): the part of it that is their own noise, and so no onset
    redundancy: F32  # (T, B): neighbouring bins that say the same, as a multiple of the usual
    usual_db: F32  # (N,): each sensor's level in the last few updates
    shadow_db: F32  # (N,): how far under the others it may be by its nature


class Background(NamedTuple):
    """What a stream has sounded like."""

    covariance: F32  # (N, W, 2, C): B
    diffuse: F32  # (N, W, 2, C): Γ
    recent: F32  # (C,): the whitened power of the last few frames
    power: F32  # (C,): at a sensor, in the newest frames


class Cells(NamedTuple):
    """One of the model's two views of an update."""

    z: F32  # (N, 2, C): whitened, of unit length
    gain: F32  # (N, C): g
    whitener: F32  # (N, W, 2, C): the Cholesky factor that whitens onsets
    weight: F32  # (C,): w
    snr: F32  # (C,): for which a source that has the cell to itself is tested
    power: F32  # (C,): at a sensor, in the steady view
    diffuse: F32  # (C,): log₂ likelihood of a diffuse field
    common: F32  # (C,): the match of a signal that is the same on all channels
    likelihood: F32  # (C,): log₂, with the sources one at a time; `explain` fills it
    onsets: bool  # which view it is


class Sources(NamedTuple):
    """K sources in D coordinates, whose unit is the beam width."""

    points: F64  # (K, D)
    steering: F32  # (K, 1 + D, N, 2, C): each one's vector, and then its slopes
    tangents: F64  # (K, D, D): projects a step on to the ways in which it can move
    rho: F64  # (K,): its SNR when all sound together
    owned: F32  # (K, C): its share of each cell's power; `explain` raises it
    left: F32  # (N, 2, C): the steady cells less the sources; `explain` fills it


class Shares(NamedTuple):
    """γ, or any number for each explanation of a cell: a row for each."""

    white: int = 0
    diffuse: int = 1
    together: int = 2
    alone: int = 3  # the first of K; after them come K more, for all together but one


ROW = Shares()


class Sums(NamedTuple):
    """What the cells say of each source, in each of the window's S steps and in both views."""

    evidence: F64  # (S, 2, K): the log likelihood that is lost without it
    solo: F64  # the same, were there no cells in which all sound together
    common: F64  # the log likelihood that is lost if it is the same on all channels
    mass: F64  # Σ w r, where r is its part in a cell
    sharpness: F64  # Σ w r ‖∂a‖²; the higher, the narrower the beam
    scatter: F64  # Σ ‖w · score‖²
    moment: F64  # (D, S, 2, K): information · point + gradient
    information: F64  # (D, D, S, 2, K)

    @classmethod
    def of(cls, steps: int, most: int, axes: int) -> "Sums":
        shapes = [()] * 6 + [(axes,), (axes, axes)]
        return cls._make(np.zeros((*shape, steps, 2, most)) for shape in shapes)


class Totals(NamedTuple):
    """What the whole window says of each source: a number for one, or (K,) for all."""

    onsets: Any  # `Sums.evidence` in that view
    steady: Any
    solo: Any  # in the steady view
    common: Any
    new_onsets: Any  # the evidence in the newest update alone
    new_steady: Any
    width: Any  # of its beam, at its own frequencies
    variance: Any  # of its point, along an axis
    last_variance: Any  # along the last axis, were the others unknown
    age: Any  # frames from the newest back to the middle of its information
    drift: Any  # the squared distance from its steering vector to where it is now
    sureness: Any  # the information that the newest update has on that


class Scratch(NamedTuple):
    """Room to work in, for at most K sources."""

    vectors: F32  # (K, 1 + D, N, 2, C): whitened steering vectors and slopes
    beams: F32  # (K, 2, C): aᴴz
    beta: F32  # (K, C): ρ / (1 + ρ) of a source alone
    table: F32  # (ROW.alone + 2K, C): likelihoods
    gram: F32  # (K, K, 2, C)
    inverse: F32  # (K, K, 2, C)
    amplitudes: F32  # (K, 2, C)
    vector: F32  # (N, 2, C)
    numbers: F32  # (2, 2, C)
    reals: F32  # (7, C)
    shares: F64  # (2, ROW.alone + 2K)

    @classmethod
    def of(cls, most: int, axes: int, sensors: int, count: int) -> "Scratch":
        rows = ROW.alone + 2 * most
        shapes = (
            *((most, 1 + axes, sensors, 2), (most, 2), (most,), (rows,)),
            *((most, most, 2), (most, most, 2), (most, 2), (sensors, 2), (2, 2), (7,)),
        )
        return cls._make(
            [*(np.zeros((*shape, count), "f4") for shape in shapes), np.zeros((2, rows))]
        )
