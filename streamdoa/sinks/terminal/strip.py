"""γ over an axis of bearings, and under it a mark for each track."""

from functools import lru_cache

from streamdoa.messages import Spectrum, Track
from streamdoa.sinks.angles import Axis
from streamdoa.sinks.terminal.style import as_track, bar, styled

CELLS = 73  # across the strip: 5° each on a circle, and room for the end labels in 80 columns
MARGIN = 2  # columns left of the strip
LEVELS = 16  # eighths of a character, in two lines


def strip(axis: Axis, spectrum: Spectrum | None, tracks: tuple[Track, ...]) -> list[str]:
    heights = [0.0] * (MARGIN + CELLS)
    if spectrum:
        cells = _cells(axis, spectrum.azimuth_start, spectrum.azimuth_step, len(spectrum.gamma))
        for cell, gamma in zip(cells, spectrum.gamma, strict=True):
            if gamma > heights[cell]:
                heights[cell] = gamma
    levels = [round(height * LEVELS) for height in heights]
    marks = [" "] * (MARGIN + CELLS)
    for track in sorted(tracks, key=lambda track: axis.place(track.azimuth)):
        at, mark = _cell(axis, track.azimuth), f"{'▲' if track.active else '△'}{track.id}"
        marks[at : at + len(mark)] = [as_track(character, track) for character in mark]
    upper = "".join([bar(level - LEVELS // 2) for level in levels])
    return [upper, "".join(map(bar, levels)), *_ruler(axis), "".join(marks)]


def _cell(axis: Axis, azimuth: float) -> int:
    return MARGIN + round(min(max(axis.place(azimuth) / axis.span, 0), 1) * (CELLS - 1))


@lru_cache
def _cells(axis: Axis, start: float, step: float, count: int) -> list[int]:
    return [_cell(axis, start + index * step) for index in range(count)]


@lru_cache
def _ruler(axis: Axis) -> tuple[str, str]:
    labels = axis.ticks().values()
    gap = (CELLS - 1) // (len(labels) - 1)
    line = " " * MARGIN + "┬" + ("─" * (gap - 1) + "┬") * (len(labels) - 1)
    numbers = "".join(f"{label:^5}".ljust(gap) for label in labels).rstrip()
    return styled(line, "dim"), styled(numbers, "dim")
