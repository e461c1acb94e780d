"""A positive definite matrix C for each bin of a band, as lanes: (rows, size, 2, WIDTH).

The first `size` rows hold the lower triangle of C, and any further rows hold right-hand sides.
"""

from streamdoa.estimator.audio.kernels import F32
from streamdoa.jit import inline
from streamdoa.jit.lanes import conj, inverse_root, load, real, store


@inline
def factorise(matrix: F32) -> None:
    """Replace C by L, where C = L Lᴴ, with its diagonal inverted; and each further row r by r L⁻ᴴ.

    It goes by columns, whose entries do not wait for each other.
    """
    rows, size = matrix.shape[:2]
    for j in range(size):
        pivot = load(matrix, (j, j))
        for k in range(j):
            pivot -= load(matrix, (j, k)) * conj(load(matrix, (j, k)))
        scale = inverse_root(pivot)
        store(matrix, (j, j), scale)
        for i in range(j + 1, rows):
            entry = load(matrix, (i, j))
            for k in range(j):
                entry -= load(matrix, (i, k)) * conj(load(matrix, (j, k)))
            store(matrix, (i, j), entry * scale)


@inline
def substitute(matrix: F32, row: int) -> None:
    """After `factorise`, turn that further row into r C⁻¹."""
    size = matrix.shape[1]
    for j in range(size - 1, -1, -1):
        entry = load(matrix, (row, j))
        for i in range(size - 1, j, -1):
            entry -= load(matrix, (row, i)) * load(matrix, (i, j))
        store(matrix, (row, j), entry * real(load(matrix, (j, j))))


@inline
def inverse_diagonal(matrix: F32, out: F32) -> None:
    """After `factorise`, the diagonal of C⁻¹. The upper triangle is used up for L⁻ᵀ."""
    for i in range(matrix.shape[1]):
        scale = real(load(matrix, (i, i)))
        store(out, (i,), scale * scale)
        for j in range(i):
            entry = load(matrix, (i, j)) * real(load(matrix, (j, j)))
            for k in range(j + 1, i):
                entry -= load(matrix, (i, k)) * load(matrix, (j, k))
            entry *= scale
            store(matrix, (j, i), entry)  # with its sign turned
            store(out, (j,), real(load(out, (j,)) + entry * conj(entry)))
