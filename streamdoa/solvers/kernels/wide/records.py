"""What sbl-wide's kernels take and fill.

Axes: T frames, N sensors, B bands and C lanes of cells, a cell for each bin; K sources of D
coordinates; S steps in the window. A Hermitian or triangular matrix keeps its lower blocks of
W ≤ N sensors: column j of row n is sensor n − n % W + j.
"""

from typing import Annotated, Self

import numpy as np

from streamdoa.jit.lanes import WIDTH, Real, places, where
from streamdoa.jit.structs import Complexes, Doubles, Integers, Phasors, Reals, Singles, Struct
from streamdoa.solvers.wide.levels import band_edges

Bins = Annotated[Phasors, "T N F"]

ONSETS, STEADY = 0, 1  # the two views
WHOLE, NOW = 0, 1  # a source's two estimates: over the whole window, and in its newest update
TINY = 1e-20


class Bands(Struct):
    """The runs of bins that share a noise level. None is narrower than lanes are."""

    edges: Annotated[Integers, "B+1"]
    first: Annotated[Integers, "C"]  # the band in which each of the lanes begin

    @classmethod
    def of(cls, bins: int) -> Self:
        edges = band_edges(bins).astype(np.int64)
        first = np.searchsorted(edges, range(0, bins, WIDTH), "right").astype(np.int64) - 1
        return cls(edges=edges, first=first)

    def at(self, c: int, values: Singles, column: int) -> Real:
        """For each cell of lanes c, its band's number in a column of `values` (B, …)."""
        band = self.first[c]
        following = band + (band + 1 < len(values))
        inside = places() < self.edges[band + 1] - c * WIDTH
        return where(inside, values[band, column], values[following, column])


class Levels(Struct):
    """The newest frames' levels, in units of their mean power."""

    bands: Bands
    unit: float = 1.0
    frames: int
    live: int  # sensors that are not dead
    noise: Annotated[Singles, "T B N"]  # enormous for a dead sensor
    gain: Annotated[Singles, "T B N"]  # g, which whitens that noise; 1 for the quietest sensors
    trusted: Annotated[Singles, "B T"]  # Σ g²
    floor: Annotated[Singles, "B T"]  # the level of those sensors
    unshared: Annotated[Singles, "B T"]  # the part of it that is their own noise, and so no onset
    worth: Annotated[Singles, "B T"]  # under 1 where neighbouring bins are more alike than usual
    usual_db: Annotated[Singles, "N"]  # each sensor's level in the last few updates
    shadow_db: Annotated[Singles, "N"]  # how far under the others it may be by its nature


class Background(Struct):
    """What a stream has sounded like."""

    covariance: Annotated[Complexes, "C N W"]  # B
    diffuse: Annotated[Complexes, "C N W"]  # Γ
    recent: Annotated[Reals, "C"]  # the whitened power of the last few frames
    power: Annotated[Reals, "C"]  # at a trusted sensor, in the newest frames


class Cells(Struct):
    """One of the model's two views of an update."""

    view: int
    freedom: float  # the dimensions that a cell's likelihood counts
    z: Annotated[Complexes, "C N"]  # whitened, of unit length
    gain: Annotated[Reals, "C N"]  # g
    whitener: Annotated[Complexes, "C N W"]  # the Cholesky factor that whitens onsets
    weight: Annotated[Reals, "C"]  # w
    snr: Annotated[Reals, "C"]  # for which a source that has the cell to itself is tested
    likelihood: Annotated[Reals, "C"]  # log₂, with the sources one at a time; `explain` fills it
    # In the steady view:
    power: Annotated[Reals, "C"]  # at a sensor
    diffuse: Annotated[Reals, "C"]  # log₂ likelihood of a diffuse field
    common: Annotated[Reals, "C"]  # the match of a signal that is the same on all channels


class Sums(Struct):
    """What the cells say of a source, in each step and view."""

    evidence: Annotated[Doubles, "S 2"]  # the log likelihood that is lost without it
    solo: Annotated[Doubles, "S 2"]  # the same, were there no cells in which all sound together
    common: Annotated[Doubles, "S 2"]  # what is lost if it is the same on all channels
    mass: Annotated[Doubles, "S 2"]  # Σ w r, where r is its part in a cell
    sharpness: Annotated[Doubles, "S 2"]  # Σ w r ‖∂a‖²; the higher, the narrower the beam
    scatter: Annotated[Doubles, "S 2"]  # Σ ‖w · score‖²
    moment: Annotated[Doubles, "S 2 D"]  # information · point + gradient
    information: Annotated[Doubles, "S 2 D D"]


class Totals(Struct):
    """What the whole window says of a source."""

    onsets: float  # `Sums.evidence` in that view
    steady: float
    solo: float  # in the steady view
    common: float
    new_onsets: float  # the evidence in the newest update alone
    new_steady: float
    width: float  # of its beam, at its own frequencies
    variance: float  # of its point, along an axis
    last_variance: float  # along the last axis, were the others unknown
    age: float  # frames from the newest back to the middle of its information
    drift: float  # the squared distance from its steering vector to where it is now
    sureness: float  # the information that the newest update has on that


class Source(Struct):
    """Its coordinates are in beam widths, except for the `estimates`."""

    sums: Sums
    totals: Totals
    astray: bool  # whether it is to be steered to its newest estimate
    rho: float  # its SNR when all sound together
    share: Annotated[Doubles, "2"]  # γ of its being alone, in each view
    point: Annotated[Doubles, "D"]  # to which it is steered
    estimates: Annotated[Doubles, "2 D"]
    tangents: Annotated[Doubles, "D D"]  # projects a step on to the ways in which it can move
    owned: Annotated[Reals, "C"]  # its share of each cell's power
    steering: Annotated[Complexes, "C N"]
    slopes: Annotated[Complexes, "C D N"]
    # In the view that is being explained:
    a: Annotated[Complexes, "C N"]  # `steering`, whitened, of unit length
    scale: Annotated[Reals, "C"]  # which gave it that length
    beam: Annotated[Complexes, "C"]  # aᴴz
    beta: Annotated[Reals, "C"]  # ρ / (1 + ρ), if it is alone
    amplitude: Annotated[Complexes, "C"]  # the posterior mean, if all sound together
    covariance: Annotated[Complexes, "K C"]  # of that with each source's


class Mixture(Struct):
    """The explanations of a cell: the J rows of `model`, and K for all together but one."""

    sources: tuple[Source, ...]
    step: int  # the newest
    ages: Annotated[Doubles, "S"]  # of each, in frames
    shares: Annotated[Doubles, "2 3"]  # γ in each view, of the rows that are no source's
    left: Annotated[Complexes, "C N"]  # the steady cells less the sources
    # In the view that is being explained:
    gamma: Annotated[Doubles, "J"]
    table: Annotated[Reals, "J C"]  # p, over the largest in each cell
    blend: Annotated[Reals, "C"]  # γ · p
    rest: Annotated[Reals, "C"]  # what all together leave of a cell


class Scratch(Struct):
    """Room to work in. Nothing in it outlasts the function that fills it."""

    vector: Annotated[Complexes, "N"]
    gain: Annotated[Reals, "N"]
    matrix: Annotated[Complexes, "N W"]
    frames: Annotated[Complexes, "T N"]
    slopes: Annotated[Complexes, "D N"]
    gradient: Annotated[Reals, "D"]
    information: Annotated[Reals, "D D"]
    system: Annotated[Doubles, "3 D D+1"]
    gram: Annotated[Complexes, "K K"]
    inverse: Annotated[Complexes, "K K"]
    gamma: Annotated[Doubles, "J"]
    blend: Annotated[Reals, "C"]
    ratio: Annotated[Reals, "C"]
