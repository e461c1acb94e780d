"""Each narrowband method by name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from streamdoa.errors import InputError
from streamdoa.solvers import noise
from streamdoa.solvers.beamformers import beamform, conventional, music, normalised, phase_only
from streamdoa.solvers.lasso import lasso
from streamdoa.solvers.problem import Estimate, Options, Problem
from streamdoa.solvers.robust import sbl_robust
from streamdoa.solvers.sbl import sbl


class Method(NamedTuple):
    run: Callable[[Problem, Options, Estimate | None], Estimate]
    units: tuple[int, int] = (2, -2)  # the spectrum scales with these powers of Y and of A
    needs_spare_sensor: bool = False  # K < N


METHODS = {
    "sbl-robust": Method(sbl_robust),
    "sbl": Method(partial(sbl, noise.steady), needs_spare_sensor=True),
    "sbl2": Method(partial(sbl, noise.per_snapshot), needs_spare_sensor=True),
    "sbl2-em": Method(partial(sbl, noise.per_snapshot_em), needs_spare_sensor=True),
    "sbl3": Method(partial(sbl, noise.per_sample), needs_spare_sensor=True),
    "cbf": Method(partial(beamform, conventional, noise.steady), units=(2, 2)),
    "cbf2": Method(partial(beamform, normalised, noise.per_snapshot), units=(0, 2)),
    "cbf-phase": Method(partial(beamform, phase_only, noise.per_sample), units=(0, 2)),
    "music": Method(music, units=(0, 0), needs_spare_sensor=True),
    "bp": Method(lasso, needs_spare_sensor=True),
}


def check_spare_sensor(name: str, sources: int, sensors: int) -> None:
    if METHODS[name].needs_spare_sensor and sources >= sensors:
        raise InputError(
            f"{name} needs fewer sources than sensors (K < N) to estimate the noise, but "
            f"sources = {sources} with {sensors} sensors: ask for at most {sensors - 1}"
        )
