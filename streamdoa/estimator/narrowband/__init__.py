"""The paper's methods and sbl-robust on a stream: γ on a grid, warm-started at each update.

`window` holds the last L snapshots, `manifold` the steering vectors, and `finder` runs a solver
on the two.
"""
