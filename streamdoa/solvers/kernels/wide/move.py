"""From the window's sums to each source's totals and its next point."""

import numpy as np

from streamdoa.solvers.kernels.jit import in_place
from streamdoa.solvers.kernels.wide.records import F64, ONSETS, STEADY, Sources, Sums, Totals
from streamdoa.solvers.wide import constants

WHOLE, NOW = 0, 1  # a source's two points: over the whole window, and in its newest update
LITTLE = 1e-3  # of a sum, to keep ratios defined


@in_place
def move(
    sums: Sums,
    ages: F64,
    spans: tuple[float, float],
    free_field: float,
    sources: Sources,
    count: int,
    totals: Totals,
    points: F64,
    systems: F64,
) -> None:
    """`model.move`: fills `totals` and `points` (2, K, D). `systems` (3, D, D + 1) is scratch.

    `ages` (S,) are the steps', in frames, and `spans` those at which one leaves the window and
    the newest update.
    """
    axes = points.shape[2]
    rank = min(axes, 2)
    for k in range(count):
        for i in range(systems.size):
            systems.flat[i] = 0
        onsets = steady = solo = common = new_onsets = new_steady = 0.0
        mass = sharpness = scatter = trace = new_trace = aged = 0.0
        for step in range(len(ages)):
            if ages[step] >= spans[WHOLE]:
                continue
            new = 1.0 * (ages[step] < spans[NOW])
            onsets += sums.evidence[step, ONSETS, k]
            steady += sums.evidence[step, STEADY, k]
            solo += sums.solo[step, STEADY, k]
            common += sums.common[step, STEADY, k]
            new_onsets += new * sums.evidence[step, ONSETS, k]
            new_steady += new * sums.evidence[step, STEADY, k]
        # In a room, a source that never has a steady cell to itself is drawn to others' echoes.
        own = min(
            max(constants.OWN * solo / (abs(steady) + LITTLE), free_field, constants.LEAST_OWN), 1.0
        )
        for step in range(len(ages)):
            if ages[step] >= spans[WHOLE]:
                continue
            new = 1.0 * (ages[step] < spans[NOW])
            for view in range(2):
                weight = constants.STEADY_WEIGHT * own if view == STEADY else 1.0
                mass += weight * sums.mass[step, view, k]
                sharpness += weight * sums.sharpness[step, view, k]
                scatter += weight * weight * sums.scatter[step, view, k]
                for d in range(axes):
                    gradient = weight * sums.moment[d, step, view, k]
                    for e in range(axes):
                        bend = weight * sums.information[d, e, step, view, k]
                        gradient -= bend * sources.points[k, e]
                        systems[WHOLE, d, e] += bend
                        systems[NOW, d, e] += new * bend
                    systems[WHOLE, d, axes] += gradient
                    systems[NOW, d, axes] += new * gradient
                    bend = weight * sums.information[d, d, step, view, k]
                    trace, new_trace = trace + bend, new_trace + new * bend
                    aged += ages[step] * bend
        trace += LITTLE
        width = np.sqrt((rank * mass + LITTLE) / (sharpness + LITTLE))
        stale = min(constants.STALE_INFORMATION / trace, 1.0)
        for d in range(axes):
            for e in range(axes + 1):
                systems[NOW, d, e] += stale * systems[WHOLE, d, e]
        totals.onsets[k], totals.steady[k], totals.solo[k] = onsets, steady, solo
        totals.new_onsets[k], totals.new_steady[k] = new_onsets, new_steady
        totals.common[k], totals.width[k], totals.sureness[k] = common, width, new_trace
        # The sandwich estimate: the scatter of the cells' scores is what the information would be,
        # were the model true. A few cells show too little of it.
        few = constants.FEW / (mass + constants.FEW)
        misfit = constants.OVERLAP * (scatter + LITTLE) / trace
        totals.variance[k] = rank * max(misfit, few) / trace
        totals.age[k] = aged / trace
        for which in range(2):
            point = points[which, k]
            totals.drift[k] = _step(systems[which], sources.tangents[k], width, systems[2], point)
            for d in range(axes):
                point[d] += sources.points[k, d]
            if which == WHOLE:
                totals.last_variance[k] = 1 / systems[2, axes - 1, axes - 1]


@in_place
def _step(system: F64, tangents: F64, width: float, work: F64, step: F64) -> float:
    """A damped Newton `step` for the matrix and gradient in `system`. Returns its square."""
    axes = len(step)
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
    kept = min(constants.LONGEST_STEP * width / np.sqrt(square), 1.0)
    for d in range(axes):
        step[d] *= kept
    return float(square * kept * kept)
