"""How likely each explanation makes the cells of one view, and what each source adds."""

from streamdoa.jit.lanes import (
    LN2,
    Real,
    conj,
    exp2,
    inverse_root,
    log2,
    maximum,
    minimum,
    power,
    spread,
    total,
)
from streamdoa.jit.structs import Doubles, Reals
from streamdoa.solvers.kernels.wide.algebra import as_heard, dot, factorise, solve
from streamdoa.solvers.kernels.wide.records import STEADY, Cells, Mixture, Scratch, Source
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.model import ALONE, DIFFUSE, TOGETHER, WHITE

IMPOSSIBLE = -1000.0  # a log₂ likelihood


def alone(match: Real, beta: Real, freedom: float) -> Real:
    """log₂ likelihood of one source, where `match` is |aᴴz|² for unit vectors."""
    return log2(1 - beta) - freedom * log2(1 - beta * minimum(match, 1))


def explain(cells: Cells, mixture: Mixture, scratch: Scratch) -> None:
    """`model.explain`, `update_gamma` and each source's `evidence`, for the newest step."""
    sources, gamma, view, count = mixture.sources, mixture.gamma, cells.view, len(mixture.sources)
    for c in range(len(cells.z)):
        _tabulate(cells, c, mixture, scratch)
    for row in range(ALONE):
        is_used = row == WHITE or view == STEADY
        gamma[row] = mixture.shares[view, row] + constants.RESEED if is_used else 0.0
    for k in range(count):
        gamma[ALONE + k], gamma[ALONE + count + k] = sources[k].share[view] + constants.RESEED, 0.0
    _test(cells, mixture, mixture.blend, False, scratch)
    for row in range(ALONE):
        mixture.shares[view, row] = gamma[row]
    for k in range(count):
        sources[k].share[view] = gamma[ALONE + k]
        gamma[ALONE + k] += gamma[TOGETHER] / count
    blend = mixture.blend
    if count and view == STEADY:
        gamma[TOGETHER], blend = 0.0, scratch.blend
        _test(cells, mixture, blend, True, scratch)
    for c in range(len(blend)):
        cells.likelihood[c] += log2(blend[c])


def _tabulate(cells: Cells, c: int, mixture: Mixture, scratch: Scratch) -> None:
    """Fill column c of the table."""
    table, sources, rows = mixture.table, mixture.sources, ALONE + len(mixture.sources)
    table[WHITE, c], table[DIFFUSE, c], table[TOGETHER, c] = 0, IMPOSSIBLE, IMPOSSIBLE
    for k in range(len(sources)):
        table[ALONE + k, c] = _aim(cells, c, sources[k])
    if cells.view == STEADY:
        table[DIFFUSE, c], rows = cells.diffuse[c], rows + len(sources)
        if len(sources):
            _together(c, cells.freedom, mixture, scratch)
    top = spread(0)
    for row in range(rows):
        top = maximum(table[row, c], top)
    for row in range(rows):
        table[row, c] = exp2(table[row, c] - top)
    cells.likelihood[c] = top


def _aim(cells: Cells, c: int, source: Source) -> Real:
    """Whiten its steering vector to unit length. Returns the log₂ likelihood of it alone."""
    a = source.a[c]
    length = as_heard(cells, c, source.steering[c], a)
    source.scale[c] = scale = inverse_root(length)
    for n in range(len(a)):
        a[n] *= scale
    rho = minimum(cells.snr[c] * length, 1 / constants.LEAST_RESIDUAL)
    source.beam[c], source.beta[c] = dot(a, cells.z[c], len(a)), rho / (1 + rho)
    return alone(power(source.beam[c]), source.beta[c], cells.freedom)


def _together(c: int, freedom: float, mixture: Mixture, scratch: Scratch) -> None:
    """The paper's posterior, for amplitudes of variance ρ."""
    sources, gram, inverse = mixture.sources, scratch.gram, scratch.inverse
    count, log_det = len(sources), spread(0)
    for k in range(count):
        a = sources[k].a[c]
        for j in range(count):
            inverse[k, j] = 1.0 * (j == k)
        for j in range(k):
            gram[k, j] = dot(a, sources[j].a[c], len(a))
        gram[k, k] = 1 + 1 / sources[k].rho
        log_det += log2(sources[k].rho)
    log_det += factorise(gram, count)
    for k in range(count):
        solve(gram, inverse[k], count)
    rest = spread(1)
    for k in range(count):
        source, mean = sources[k], spread(0j)
        for j in range(count):
            source.covariance[j, c] = entry = dot(inverse[j], inverse[k], count)
            mean += conj(entry) * sources[j].beam[c]
        source.amplitude[c] = mean
        rest -= (conj(source.beam[c]) * mean).real
    mixture.rest[c] = rest = maximum(rest, constants.LEAST_RESIDUAL)
    mixture.table[TOGETHER, c] = -log_det - freedom * log2(rest)
    for k in range(count):
        source, variance = sources[k], sources[k].covariance[k, c].real
        misfit = freedom * log2(rest + power(source.amplitude[c]) / variance)
        mixture.table[ALONE + count + k, c] = log2(source.rho / variance) - log_det - misfit


def _test(cells: Cells, mixture: Mixture, blend: Reals, solo: bool, scratch: Scratch) -> None:
    """Update γ, and find what is lost if the others must take each source's cells."""
    trial, count = scratch.gamma, len(mixture.sources)
    rows = ALONE + 2 * count
    for k in range(count):
        for row in range(rows):
            trial[row] = mixture.gamma[row]
        trial[ALONE + count + k], trial[TOGETHER], trial[ALONE + k] = trial[TOGETHER], 0.0, 0.0
        sums = mixture.sources[k].sums
        lost = sums.solo if solo else sums.evidence
        lost[mixture.step, cells.view] = -_learn(
            mixture, cells, trial, scratch.blend, scratch.ratio
        )
    whole = _learn(mixture, cells, mixture.gamma, blend, scratch.ratio)
    for source in mixture.sources:
        lost = source.sums.solo if solo else source.sums.evidence
        lost[mixture.step, cells.view] += whole


def _learn(mixture: Mixture, cells: Cells, gamma: Doubles, blend: Reals, ratio: Reals) -> float:
    """γ ← γ · Σ w p / (γ·p), normalised. Returns Σ w log(γ·p), and fills `blend` with γ·p."""
    table, rows, bits = mixture.table, ALONE + 2 * len(mixture.sources), spread(0)
    for left in range(constants.ROUNDS, -1, -1):
        whole = 0.0
        for row in range(rows):
            whole += gamma[row]
        for c in range(len(blend)):
            blend[c] = 1e-30
        for row in range(rows):
            gamma[row] = share = gamma[row] / whole
            for c in range(len(blend) if share else 0):
                blend[c] += share * table[row, c]
        for c in range(len(blend)):
            if left:
                ratio[c] = cells.weight[c] / blend[c]
            else:
                bits += cells.weight[c] * log2(blend[c])
        for row in range(rows if left else 0):
            share, part = gamma[row], spread(0)
            if share:
                for c in range(len(blend)):
                    part += share * table[row, c] * ratio[c]
                gamma[row] = total(part) + 1e-3
    return float(total(bits) * LN2)
