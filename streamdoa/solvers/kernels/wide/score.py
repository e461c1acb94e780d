"""What explained cells say of each source: where it should be, how strong it is, what it owns."""

import math

from streamdoa.jit.lanes import LN2, Complex, Real, conj, maximum, minimum, power, spread, total
from streamdoa.jit.structs import Complexes
from streamdoa.solvers.kernels.wide.algebra import as_heard, dot
from streamdoa.solvers.kernels.wide.explain import alone
from streamdoa.solvers.kernels.wide.records import STEADY, Cells, Mixture, Scratch, Source
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.model import ALONE, TOGETHER


def score(cells: Cells, mixture: Mixture, k: int, scratch: Scratch) -> None:
    """`model.score` and `update_rho` for source k, into its sums of the newest step.

    It takes the source out of `left`. The onsets must come before the steady view.
    """
    source, view, freedom = mixture.sources[k], cells.view, cells.freedom
    pull, slopes, axes = scratch.vector, scratch.slopes, len(scratch.slopes)
    mass = sharpness = scatter = lost = apart = signal = unknown = spread(0)
    for d in range(axes):
        scratch.gradient[d] = 0
        for e in range(axes):
            scratch.information[d, e] = 0
    for c in range(len(cells.z)):
        weight, beam, beta = cells.weight[c], source.beam[c], source.beta[c]
        # The probabilities that it has the cell alone, and that all have it together.
        single = source.share[view] * mixture.table[ALONE + k, c] / mixture.blend[c]
        joint, precision, mean = spread(0), spread(0), spread(0j)
        if view == STEADY:
            joint = mixture.shares[view, TOGETHER] * mixture.table[TOGETHER, c] / mixture.blend[c]
            precision, mean = joint * freedom / mixture.rest[c], source.amplitude[c]
        firmness = single * freedom * beta / (1 - beta * minimum(power(beam), 1))
        stiffness = firmness * power(beam) + precision * power(mean)
        owned = minimum(single * power(beam) + joint * power(mean), 1)
        part = weight * (single + joint * minimum(power(mean), 1))
        factor = conj(firmness * beam + precision * mean)
        for n in range(len(pull)):  # the likelihood's slope along its a
            pull[n] = factor * cells.z[c, n]
        if view == STEADY:
            source.owned[c] = maximum(source.owned[c], owned)
            signal += weight * precision * power(mean)
            unknown += weight * joint * (1 - source.covariance[k, c].real / source.rho)
            apart += part * (
                alone(power(beam), beta, freedom) - alone(cells.common[c], beta, freedom)
            )
            _subtract(mixture.left[c], single * beam + joint * mean, source.a[c])
            _less_the_others(pull, c, mixture, source, joint, precision)
        else:
            source.owned[c] = owned * weight

        mass += part
        doubt = (1 - single - joint) / (single + joint + 1e-6)
        for d in range(axes):
            _slope(cells, c, source, d, slopes[d])
            value = 2 * dot(slopes[d], pull, len(pull)).real
            scratch.gradient[d] += weight * value
            scatter, lost = scatter + power(weight * value), lost + weight * power(value) * doubt
            for e in range(d + 1):
                value = dot(slopes[d], slopes[e], len(pull)).real
                scratch.information[d, e] += 2 * weight * stiffness * value
            sharpness += part * value

    sums, at = source.sums, (mixture.step, view)
    sums.mass[at], sums.sharpness[at] = total(mass), total(sharpness)
    sums.scatter[at], sums.common[at] = total(scatter), total(apart) * LN2
    _keep(source, at, total(lost), scratch)
    if view == STEADY:
        snr = math.sqrt(source.rho * (total(signal) + 1e-3) / (total(unknown) + 1e-3)) / len(pull)
        source.rho = len(pull) * min(max(snr, constants.LEAST_SNR), constants.MOST_SNR)


def _subtract(x: Complexes, factor: Complex, a: Complexes) -> None:
    for n in range(len(x)):
        x[n] -= factor * a[n]


def _less_the_others(
    pull: Complexes, c: int, mixture: Mixture, source: Source, joint: Real, precision: Real
) -> None:
    for j in range(len(mixture.sources)):
        other = mixture.sources[j]
        if other is not source:
            shared = precision * conj(source.amplitude[c]) * other.amplitude[c]
            _subtract(pull, joint * source.covariance[j, c] + shared, other.a[c])


def _slope(cells: Cells, c: int, source: Source, d: int, out: Complexes) -> None:
    """∂a along axis d, whitened and scaled like a, and square to it."""
    as_heard(cells, c, source.slopes[c, d], out)
    along = dot(source.a[c], out, len(out))
    for n in range(len(out)):
        out[n] = (out[n] - along * source.a[c, n]) * source.scale[c]


def _keep(source: Source, at: tuple[int, int], lost: float, scratch: Scratch) -> None:
    """Gauss-Newton takes each cell's owner as known. It is not, by which so much is `lost`."""
    information, moment, trace = source.sums.information[at], source.sums.moment[at], 1e-20
    for d in range(len(moment)):
        trace += total(scratch.information[d, d])
    kept = max(1 - lost / trace, constants.LEAST_CURVATURE)
    for d in range(len(moment)):
        moment[d] = total(scratch.gradient[d])
        for e in range(len(moment)):
            information[d, e] = kept * total(scratch.information[(d, e) if e < d else (e, d)])
            moment[d] += information[d, e] * source.point[e]
