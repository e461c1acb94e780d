"""A whole stream in a fixed number of columns, which widen as the stream goes on."""

import heapq
import math
from itertools import count
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import End, Event, Kind, Report, Spectrum, Status, Tracks

COLUMNS = 1024  # about the pixels across a plot
DEGREES = 360  # a column holds one mark for each whole degree
EVENTS = 2000  # the loudest are kept: more than can be told apart
KINDS = ("", *get_args(Kind))
# An active track, where it was last heard in a column.
MARK = np.dtype(
    [
        ("id", "i8"),
        ("azimuth", "f4"),
        ("elevation", "f4"),
        ("confidence", "f4"),
        ("kind", "i1"),
        ("set", "?"),
    ]
)


class Timeline:
    """The events, and each column's mean γ, mean noise and active tracks. NaN is no data."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._width = 0.0  # of a column, in seconds
        self._gamma = _Means()
        self._noise = _Means()
        self._marks = np.zeros((COLUMNS, DEGREES), MARK)
        self._events: list[tuple[float, int, Event]] = []  # a heap, the quietest first
        self._order = count()

    def add(self, report: Report) -> None:
        if isinstance(report, Event):
            keep = heapq.heappush if len(self._events) < EVENTS else heapq.heappushpop
            keep(self._events, (report.power_db, next(self._order), report))
        if not isinstance(report, Tracks | Spectrum | Status | End) or not report.time:
            return
        column = self._column(report.time)
        if isinstance(report, Spectrum):
            self._gamma.add(column, report.gamma)
        elif isinstance(report, Status) and report.noise_db:
            self._noise.add(column, report.noise_db)
        elif isinstance(report, Tracks):
            for track in report.tracks:
                if track.active:
                    kind = KINDS.index(track.kind) if track.kind in KINDS else 0
                    mark = track.id, track.azimuth, track.elevation, track.confidence, kind, True
                    self._marks[column, int(track.azimuth) % DEGREES] = mark

    @property
    def events(self) -> list[Event]:
        """The quietest first."""
        return [event for _, _, event in sorted(self._events)]

    @property
    def edges(self) -> NDArray[np.float64]:
        """Where each column begins and the last ends, in seconds."""
        return np.arange(COLUMNS + 1.0) * (self._width or 1.0)

    @property
    def gamma(self) -> NDArray[np.floating]:
        """(columns, azimuths)"""
        return self._gamma.means()

    @property
    def noise_db(self) -> NDArray[np.floating]:
        """(columns, sensors)"""
        return self._noise.means()

    def marks(self) -> tuple[NDArray[np.float64], NDArray[np.void]]:
        """The time and the `MARK` of every mark, the earliest first."""
        marked = self._marks["set"]
        return (np.nonzero(marked)[0] + 0.5) * self._width, self._marks[marked]

    def _column(self, time: float) -> int:
        self.seconds = max(self.seconds, time)
        self._width = self._width or time / COLUMNS
        while time > self._width * COLUMNS:
            self._widen()
        return min(max(math.ceil(time / self._width) - 1, 0), COLUMNS - 1)

    def _widen(self) -> None:
        self._width *= 2
        self._gamma.widen()
        self._noise.widen()
        earlier, later = self._marks[::2], self._marks[1::2]
        self._marks[: COLUMNS // 2] = np.where(earlier["set"], earlier, later)
        self._marks["set"][COLUMNS // 2 :] = False


class _Means:
    """The mean of the rows that fell in each column."""

    def __init__(self) -> None:
        self._sums = np.zeros((COLUMNS, 0))
        self._counts = np.zeros(COLUMNS)

    def add(self, column: int, row: tuple[float, ...]) -> None:
        if not self._sums.size:
            self._sums = np.zeros((COLUMNS, len(row)))
        self._sums[column] += row
        self._counts[column] += 1

    def widen(self) -> None:
        for totals in (self._sums, self._counts):
            totals[: COLUMNS // 2] = totals[::2] + totals[1::2]
            totals[COLUMNS // 2 :] = 0

    def means(self) -> NDArray[np.floating]:
        """A row stands for the time since the one before it, unless that was a gap."""
        means = np.full_like(self._sums, np.nan)
        filled = np.flatnonzero(self._counts)
        if len(filled):
            reach = 2 * int(np.median(np.diff(filled, prepend=-1)))
            for before, column in zip([-1, *filled], filled, strict=False):
                start = max(before, column - reach) + 1
                means[start : column + 1] = self._sums[column] / self._counts[column]
        return means
