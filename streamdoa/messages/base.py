"""What all reports share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any, ClassVar, Literal

VERSION = 1

Kind = Literal["speech", "steady", "other"]  # of a sound; a fan, motor or hum is steady


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """What every report has. `type` names the subclass."""

    type: ClassVar[str]
    stream: str  # empty in the status of the estimator itself

    def as_dict(self) -> dict[str, Any]:
        """The report as it is sent and printed."""
        return {"v": VERSION, "type": self.type, **fields_of(self)}


def fields_of(message: Any) -> dict[str, Any]:
    names, values = _fields(message.__class__)
    return dict(zip(names, values(message), strict=True))


@cache
def _fields(kind: Any) -> tuple[tuple[str, ...], Callable[[Any], tuple[Any, ...]]]:
    names = tuple(kind.__dataclass_fields__)
    return names, attrgetter(*names)
