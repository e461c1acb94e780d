"""The gaps in a recording.

A recording holds silence where samples were lost, so that any program shows the right times. A
file beside it lists those stretches as Audacity labels, so that a replay skips them as the live
stream did.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from streamdoa.errors import InputError
from streamdoa.producers.source import Block
from streamdoa.text import read_text

LABEL = "gap"


def gaps_path(recording: Path) -> Path:
    return recording.with_name(f"{recording.stem}.gaps.txt")


def note_gap(recording: Path, start: int, end: int, rate: float) -> None:
    """Add the samples from `start` up to `end` to the gaps of `recording`."""
    with gaps_path(recording).open("a", encoding="utf-8") as file:
        file.write(f"{start / rate:.7f}\t{end / rate:.7f}\t{LABEL}\n")


def without_gaps(blocks: Iterable[Block], recording: Path, rate: float) -> Iterator[Block]:
    """The `blocks` of `recording`, less the silence that stands for its gaps."""
    gaps = deque(_read_gaps(gaps_path(recording), rate))
    for block in blocks:
        if not gaps:
            yield block
            continue
        first, kept = block.sample, 0
        while gaps and gaps[0][0] < first + len(block.samples):
            start, end = (max(edge - first, kept) for edge in gaps[0])
            # Sound in a gap means that the recording was edited and the list is out of date.
            if not block.samples[start:end].any():
                yield from _part(block, kept, start, rate)
                kept = end
            if end > len(block.samples):
                break
            gaps.popleft()
        yield from _part(block, kept, len(block.samples), rate)


def _part(block: Block, start: int, end: int, rate: float) -> Iterator[Block]:
    if start < end:
        utc = None if block.utc is None else block.utc + start / rate
        yield replace(block, samples=block.samples[start:end], sample=block.sample + start, utc=utc)


def _read_gaps(path: Path, rate: float) -> list[tuple[int, int]]:
    if not path.exists():
        return []
    gaps = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if (cells := line.split())[2:] == [LABEL]:
            try:
                start, end = (math.floor(float(cell) * rate + 0.5) for cell in cells[:2])
            except (ValueError, OverflowError):
                raise InputError(f"{path}, line {number}: a gap needs two times") from None
            gaps.append((start, end))
    return sorted(gaps)
