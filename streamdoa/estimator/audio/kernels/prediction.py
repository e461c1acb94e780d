"""Linear prediction of a frame from the frames before it, in each bin.

`frames` (taps + T, N, F) are T frames after those that precede them. Moments and filters are
lanes, for each of the B bands that fill F. Regressor j is sensor j % N of the frame j // N.
"""

from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.estimator.audio.kernels.cholesky import factorise, substitute
from streamdoa.jit import kernel
from streamdoa.jit.lanes import WIDTH, conj, load, put, real, spread, store, take


@kernel
def predict(frames: C64, filters: F32, out: C64) -> None:
    """Fill `out` (T, N, F) with what `filters` (B, N, taps · N) expect."""
    count, sensors = out.shape[:2]
    for band in range(len(filters)):
        for t in range(count):
            for n in range(sensors):
                tail = spread(0)
                for tap in range(filters.shape[2] // sensors):
                    for m in range(sensors):
                        past = take(frames, (t + tap, m, band * WIDTH))
                        tail += load(filters, (band, n, tap * sensors + m)) * past
                put(out, (t, n, band * WIDTH), tail)


@kernel
def accumulate(frames: C64, scales: F32, keep: float, rows: F32, moments: F32) -> None:
    """Fade `moments` (B, taps · N + N, taps · N) to `keep`, and add each frame's products.

    Each frame and its regressors are multiplied by `scales` (T, F) first. `rows` is spare.
    """
    count, sensors, size = len(scales), frames.shape[1], moments.shape[2]
    for band in range(len(moments)):
        for i in range(size + sensors):
            tap, n = divmod(i, sensors)
            for t in range(count):
                scale = take(scales, (t, band * WIDTH))
                store(rows, (i, t), scale * take(frames, (t + tap, n, band * WIDTH)))
            for j in range(min(i + 1, size)):
                entry = real(spread(keep)) * load(moments, (band, i, j))
                for t in range(count):
                    entry += load(rows, (i, t)) * conj(load(rows, (j, t)))
                store(moments, (band, i, j), entry)


@kernel
def solve(moments: F32, loading: float, prior: float, matrix: F32, filters: F32) -> None:
    """The least-squares `filters`, with each regressor's power raised by the share `loading` and
    by `prior`. `matrix` is spare."""
    rows, size = matrix.shape[:2]
    for band in range(len(moments)):
        for i in range(rows):
            for j in range(min(i + 1, size)):
                entry = load(moments, (band, i, j))
                if i == j:
                    entry = entry * spread(1 + loading) + spread(prior)
                store(matrix, (i, j), entry)
        factorise(matrix)
        for i in range(size, rows):
            substitute(matrix, i)
            for j in range(size):
                store(filters, (band, i - size, j), load(matrix, (i, j)))
