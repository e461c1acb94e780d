"""What a check concludes."""

from dataclasses import dataclass
from typing import Literal

from streamdoa.arrays.geometry import Array

BROADBAND = "Talk, clap or play noise a metre or two to one side, and try again."


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "note", "fault"]
    text: str
    remedy: Array | None = None  # the description with this fault put right
