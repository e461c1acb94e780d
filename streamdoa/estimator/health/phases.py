"""Cells reduced to their phases, so that neither a gain nor a gust counts."""

import numpy as np

from streamdoa.arrays.responses.base import Vectors

# Cells this far below a sensor's loudest in their frame may hold only the taper's leakage, whose
# phases are those of another frequency.
LEAKAGE_DB = 55.0
TINY = 1e-30


def phases_of(bins: Vectors) -> Vectors:
    """`bins` (..., F) at a modulus of 1, or 0 where they are too faint to trust."""
    size = np.abs(bins)
    clear = size > size.max(axis=-1, keepdims=True) * 10 ** (-LEAKAGE_DB / 20)
    return np.asarray(bins * (clear / (size + TINY)))
