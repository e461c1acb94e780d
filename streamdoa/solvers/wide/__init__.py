"""sbl-wide: sparse Bayesian learning for broadband sound, one time-frequency cell at a time.

`levels` finds each sensor's noise, and `model` states the rest of the method in plain NumPy, with
the numbers in `constants`. A stream runs the same steps compiled, from `kernels.wide`. `batch` is
the same idea for `solve`, which has one window and a dictionary instead of a geometry.
"""

from streamdoa.solvers.wide.batch import solve_wide

__all__ = ["solve_wide"]
