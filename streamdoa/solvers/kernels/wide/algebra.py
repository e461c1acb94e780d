"""Complex linear algebra, on the first `size` entries of vectors and matrices of lanes."""

from streamdoa.jit.lanes import Complex, Real, conj, inverse_root, log2, maximum, power, spread
from streamdoa.jit.structs import Complexes
from streamdoa.solvers.kernels.wide.records import ONSETS, TINY, Cells


def dot(a: Complexes, b: Complexes, size: int) -> Complex:
    """aᴴ b"""
    product = spread(0j)
    for n in range(size):
        product += conj(a[n]) * b[n]
    return product


def factorise(matrix: Complexes, size: int) -> Real:
    """Cholesky's L in place, but with its diagonal inverted. Returns log₂ of the determinant."""
    log_det = spread(0)
    for n in range(size):
        row, last = matrix[n], n % len(matrix[n])
        pivot = row[last].real
        for j in range(last):
            above = matrix[n - last + j]
            row[j] = entry = (row[j] - dot(above, row, j)) * above[j].real
            pivot -= power(entry)
        pivot = maximum(pivot, 1e-6)
        row[last] = inverse_root(pivot)
        log_det += log2(pivot)
    return log_det


def solve(lower: Complexes, x: Complexes, size: int) -> Real:
    """x = L⁻¹ x. Returns ‖x‖²."""
    length, first = spread(TINY), 0
    for n in range(size):
        row, entry = lower[n], x[n]
        if n - first == len(row):
            first = n
        for j in range(n - first):
            entry -= row[j] * x[first + j]
        x[n] = entry = entry * row[n - first].real
        length += power(entry)
    return length


def as_heard(cells: Cells, c: int, a: Complexes, out: Complexes) -> Real:
    """Whiten `a` as lanes c of the `cells` were. Returns its squared length then."""
    length = spread(TINY)
    for n in range(len(a)):
        out[n] = entry = cells.gain[c, n] * a[n]
        length += power(entry)
    return solve(cells.whitener[c], out, len(a)) if cells.view == ONSETS else length
