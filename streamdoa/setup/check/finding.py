"""What a check concludes."""

from dataclasses import dataclass
from typing import Literal

from streamdoa.arrays.geometry import Array


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "note", "fault"]
    text: str
    remedy: Array | None = None  # the description with this fault put right
