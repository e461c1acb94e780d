"""What a direction holds of each cell, and which of several directions gets it."""

from typing import Annotated, NamedTuple

from streamdoa.estimator.events.cells import F32
from streamdoa.jit import compiled
from streamdoa.jit.lanes import WIDTH, Real, maximum, put, spread, take, where
from streamdoa.jit.structs import Integers, Singles

EVIDENCE, POWER, NOISE, OPEN = range(4)  # the rows of `Spectra`
# Log likelihoods:
MARGIN = 2.0  # by which a direction must beat a likelier one, to take a cell from it
ANOTHERS = -0.03  # of a cell that another holds, and that may hide this direction's sound


class Spectra(NamedTuple):
    """Of one direction, in each bin. Powers are those at a sensor."""

    evidence: F32  # log likelihood of a source there, against noise or a room's tail
    power: F32  # the source's
    noise: F32  # the power of all else, in the cells that are open
    open: F32  # the number of cells that no other direction holds


@compiled
def compete(spectra: Annotated[Singles, "K 4 T F"], order: Annotated[Integers, "K"]) -> None:
    """Leave each cell to one direction, and close it to the others.

    An alias or a neighbour of a source fits its cells nearly as well, and sometimes better. So the
    likelier direction chooses first, and the next is credited only with what it adds.
    """
    for t in range(len(spectra[0, 0])):
        for f in range(0, len(spectra[0, 0, 0]), WIDTH):
            best, owner = take(spectra, (order[0], EVIDENCE, t, f)), spread(0)
            for place in range(1, len(order)):
                at = order[place], EVIDENCE, t, f
                own = take(spectra, at)
                lead = own - best - MARGIN / 2
                put(spectra, at, where(best > MARGIN / 4, lead, own))
                shut = where(best > MARGIN / 4, where(lead > ANOTHERS, 0, 1), 0)
                _close(spectra[order[place]], t, f, shut)
                best, owner = maximum(best, own), where(lead > 0, place, owner)
            for place in range(len(order)):
                _close(spectra[order[place]], t, f, where(owner > place, 1, 0))


def _close(spectra: Singles, t: int, f: int, shut: Real) -> None:
    put(spectra, (EVIDENCE, t, f), where(shut > 0, ANOTHERS, take(spectra, (EVIDENCE, t, f))))
    put(spectra, (OPEN, t, f), where(shut > 0, 0, take(spectra, (OPEN, t, f))))
