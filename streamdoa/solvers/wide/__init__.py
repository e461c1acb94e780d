"""sbl-wide: sparse Bayesian learning for broadband sound, one time-frequency cell at a time.

`levels` finds each sensor's noise and what each cell is worth, `cells` whitens the best cells,
`model` says how likely each explanation of a cell is, and `fit` and `vote` learn the sources
from those. `batch` is the same idea for `solve`, which has a dictionary instead of a geometry.
"""

from streamdoa.solvers.wide.batch import solve_wide

__all__ = ["solve_wide"]
