"""The two errors that streamdoa raises, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file, array or setting is wrong, and trying again will not help. Commands exit with 2."""


class RunError(RuntimeError):
    """Something failed at run time, such as a port or a device. Commands exit with 1."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, offering the nearest one."""
    valid = sorted(choices)
    nearest = get_close_matches(name.lower(), valid, n=1)
    remedy = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(valid)}"
    return InputError(f"unknown {kind} {name!r}: {remedy}")


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: "
            f"run `pip install '.[{extra}]'` in the streamdoa checkout"
        ) from error
