"""From the window's sums to a source's totals and its next point."""

import math

from streamdoa.jit.structs import Doubles
from streamdoa.solvers.kernels.wide.records import NOW, ONSETS, STEADY, WHOLE, Scratch, Source
from streamdoa.solvers.wide import constants

LITTLE = 1e-3  # of a sum, to keep ratios defined


def move(
    source: Source, ages: Doubles, spans: tuple[float, float], free_field: float, scratch: Scratch
) -> None:
    """`model.move`: fills its totals, and its estimates as steps from its point.

    `spans` are the `ages` at which a step leaves the window, and the newest update.
    """
    sums, totals, system, axes = source.sums, source.totals, scratch.system, len(source.point)
    _count(source, ages, spans)
    # In a room, a source that never has a steady cell to itself is drawn to others' echoes.
    own = constants.OWN * totals.solo / (abs(totals.steady) + LITTLE)
    own = min(max(max(own, free_field), constants.LEAST_OWN), 1.0)
    for d in range(axes):
        for e in range(axes + 1):
            system[WHOLE, d, e] = system[NOW, d, e] = 0.0
    mass = sharpness = scatter = trace = new_trace = aged = 0.0
    for step in range(len(ages)):
        new = 1.0 * (ages[step] < spans[NOW])
        for view in range(2 if ages[step] < spans[WHOLE] else 0):
            weight, at = constants.STEADY_WEIGHT * own if view == STEADY else 1.0, (step, view)
            mass, sharpness = mass + weight * sums.mass[at], sharpness + weight * sums.sharpness[at]
            scatter += weight * weight * sums.scatter[at]
            for d in range(axes):
                gradient = weight * sums.moment[step, view, d]
                for e in range(axes):
                    bend = weight * sums.information[step, view, d, e]
                    gradient -= bend * source.point[e]
                    system[WHOLE, d, e] += bend
                    system[NOW, d, e] += new * bend
                system[WHOLE, d, axes] += gradient
                system[NOW, d, axes] += new * gradient
                bend = weight * sums.information[step, view, d, d]
                trace, new_trace, aged = (
                    trace + bend,
                    new_trace + new * bend,
                    aged + ages[step] * bend,
                )
    trace, rank = trace + LITTLE, 2 if axes > 1 else 1
    totals.width = math.sqrt((rank * mass + LITTLE) / (sharpness + LITTLE))
    totals.sureness, totals.age = new_trace, aged / trace
    # The sandwich estimate: the scatter of the cells' scores is what the information would be,
    # were the model true. A few cells show too little of it.
    few = constants.FEW / (mass + constants.FEW)
    totals.variance = rank * max(constants.OVERLAP * (scatter + LITTLE) / trace, few) / trace
    stale = min(constants.STALE_INFORMATION / trace, 1.0)
    for d in range(axes):
        for e in range(axes + 1):
            system[NOW, d, e] += stale * system[WHOLE, d, e]
    for which in range(2):
        totals.drift = _step(system[which], source, system[2], source.estimates[which])
        if which == WHOLE:
            totals.last_variance = 1 / system[2, axes - 1, axes - 1]


def _count(source: Source, ages: Doubles, spans: tuple[float, float]) -> None:
    sums, totals = source.sums, source.totals
    totals.onsets = totals.steady = totals.solo = totals.common = 0.0
    totals.new_onsets = totals.new_steady = 0.0
    for step in range(len(ages)):
        if ages[step] < spans[WHOLE]:
            totals.onsets += sums.evidence[step, ONSETS]
            totals.steady += sums.evidence[step, STEADY]
            totals.solo += sums.solo[step, STEADY]
            totals.common += sums.common[step, STEADY]
        if ages[step] < spans[NOW]:
            totals.new_onsets += sums.evidence[step, ONSETS]
            totals.new_steady += sums.evidence[step, STEADY]


def _step(system: Doubles, source: Source, work: Doubles, step: Doubles) -> float:
    """A damped Newton `step` for the matrix and gradient in `system`. Returns its square."""
    axes, tangents, width = len(step), source.tangents, source.totals.width
    for d in range(axes):
        for e in range(axes + 1):
            value = constants.DAMPING / (width * width) * (d == e)
            for i in range(axes):
                for j in range(axes + 1):
                    across = tangents[j, e] if j < axes and e < axes else 1.0 * (j == e)
                    value += tangents[i, d] * system[i, j] * across
            work[d, e] = value
    for d in range(axes):  # Gauss-Jordan: the matrix is positive definite
        for other in range(axes):
            ratio = work[other, d] / work[d, d] * (other != d)
            for e in range(axes + 1):
                work[other, e] -= ratio * work[d, e]
    square = 1e-20
    for d in range(axes):
        step[d] = 0
        for e in range(axes):
            step[d] += tangents[d, e] * work[e, axes] / work[e, e]
        square += step[d] * step[d]
    kept = min(constants.LONGEST_STEP * width / math.sqrt(square), 1.0)
    for d in range(axes):
        step[d] *= kept
    return float(square * kept * kept)
