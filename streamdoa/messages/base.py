"""What all reports share."""

from dataclasses import dataclass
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
    return {name: getattr(message, name) for name in message.__dataclass_fields__}
