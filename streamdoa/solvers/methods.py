"""What a narrowband method takes and gives. `settings.methods` lists them."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import NamedTuple

from streamdoa.errors import InputError
from streamdoa.settings.methods import NARROWBAND
from streamdoa.solvers.algebra import Floats, Indices, Reals
from streamdoa.solvers.signal_model import Problem


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """How a method runs. The defaults are those of the paper's table."""

    sources: int
    iterations: int = 100
    tolerance: float = 1e-3
    exponent: float | None = None  # b; None for the method's own
    initial: str | None = None  # "cbf" or "phase"; None for the method's own


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """What a method finds, on the scale of its `Problem`, and what it can start from."""

    spectrum: Floats  # (M,)
    peaks: Indices
    noise: Reals  # broadcasts to (F, N, L), or to the oldest snapshots if a window has slid since
    iterations: int = 0


class Method(NamedTuple):
    run: Callable[[Problem, Options, Estimate | None], Estimate]
    units: tuple[int, int] = (2, -2)  # the spectrum scales with these powers of Y and of A
    needs_spare_sensor: bool = False  # K < N


def load_method(name: str) -> Method:
    method: Method = resolve_name(f"streamdoa.solvers.{NARROWBAND[name].home}")
    return method


def check_spare_sensor(name: str, sources: int, sensors: int) -> None:
    if load_method(name).needs_spare_sensor and sources >= sensors:
        raise InputError(
            f"{name} needs fewer sources than sensors (K < N) to estimate the noise, but "
            f"sources = {sources} with {sensors} sensors: ask for at most {sensors - 1}"
        )
