"""A whole stream in a fixed number of columns, which widen as the stream goes on."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import End, Report, Spectrum, Status, Tracks

COLUMNS = 1024  # about the pixels across a plot
DEGREES = 360  # a column holds one mark for each whole degree


class Timeline:
    """Mean γ, mean noise and the active tracks of each column. NaN stands for no data."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._width = 0.0  # of a column, in seconds
        self._gamma = _Means()
        self._noise = _Means()
        self._ids = np.zeros((COLUMNS, DEGREES), dtype=np.int64)
        self._azimuths = np.full((COLUMNS, DEGREES), np.nan, dtype=np.float32)

    def add(self, report: Report) -> None:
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
                    at = column, int(track.azimuth) % DEGREES
                    self._ids[at], self._azimuths[at] = track.id, track.azimuth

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

    def marks(self) -> tuple[NDArray[np.intp], NDArray[np.int64], NDArray[np.float32]]:
        """The column, track id and azimuth of every mark, the earliest first."""
        marked = ~np.isnan(self._azimuths)
        return np.nonzero(marked)[0], self._ids[marked], self._azimuths[marked]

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
        later = np.isnan(self._azimuths[::2])
        for marks in (self._ids, self._azimuths):
            marks[: COLUMNS // 2] = np.where(later, marks[1::2], marks[::2])
        self._azimuths[COLUMNS // 2 :] = np.nan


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
