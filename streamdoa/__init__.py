"""Live direction of arrival from any sensor array."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamdoa.api.estimator import Estimator
    from streamdoa.api.locate import locate
    from streamdoa.api.subscribe import subscribe, subscribe_async
    from streamdoa.arrays.responses.custom import ResponseTable
    from streamdoa.errors import InputError, RunError
    from streamdoa.fusion.fuser import Fuser
    from streamdoa.messages import (
        Audio,
        End,
        Event,
        Position,
        Positions,
        Report,
        Spectrum,
        Status,
        Track,
        Tracks,
    )
    from streamdoa.solvers.solution import Solution
    from streamdoa.solvers.solve import solve

__all__ = [
    "Audio",
    "End",
    "Estimator",
    "Event",
    "Fuser",
    "InputError",
    "Position",
    "Positions",
    "Report",
    "ResponseTable",
    "RunError",
    "Solution",
    "Spectrum",
    "Status",
    "Track",
    "Tracks",
    "locate",
    "solve",
    "subscribe",
    "subscribe_async",
]

# Loaded on first use, so that `--help` and subscribers pay for neither numba nor SciPy.
_HOMES = {
    "api.estimator": ("Estimator",),
    "api.locate": ("locate",),
    "api.subscribe": ("subscribe", "subscribe_async"),
    "arrays.responses.custom": ("ResponseTable",),
    "errors": ("InputError", "RunError"),
    "fusion.fuser": ("Fuser",),
    "messages": (
        "Audio",
        "End",
        "Event",
        "Position",
        "Positions",
        "Report",
        "Spectrum",
        "Status",
        "Track",
        "Tracks",
    ),
    "solvers.solution": ("Solution",),
    "solvers.solve": ("solve",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
