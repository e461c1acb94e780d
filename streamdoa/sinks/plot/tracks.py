"""A picture of a whole recording: bearing against time, and each sensor's noise."""

import logging
import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.errors import InputError, RunError, import_extra
from streamdoa.messages import Report, Spectrum, Status, Tracks
from streamdoa.settings.output import PlotSinks
from streamdoa.sinks.angles import axis, clock, shown
from streamdoa.sinks.plot.timeline import Timeline
from streamdoa.text import printable

log = logging.getLogger(__name__)

INCHES, DPI = (11.0, 6.5), 120
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#7b5cd6")  # by track id
LABELS = 16  # the longest tracks are numbered; more would hide the picture
NOISE_RANGE = 12.0  # decibels, at least, so that steady noise looks steady
NOISE_DEPTH = 15.0  # decibels below the median: lower levels, a dead sensor's, are off the scale
TIME_UNITS = (("h", 3600.0, 3 * 3600.0), ("min", 60.0, 600.0), ("s", 1.0, 0.0))  # size; used from


class Plot:
    """A sink for one stream, which saves its picture to `path` on leaving its `with` block."""

    types = frozenset({"tracks", "spectrum", "status", "end"})

    def __init__(self, settings: PlotSinks) -> None:
        assert settings.plot
        self._path = path = settings.plot
        self._back = settings.back_azimuth
        figures = import_extra("matplotlib.figure", extra="plot", purpose="a plot")
        self._figure = figures.Figure(INCHES, dpi=DPI, layout="constrained")
        # Checked now, not after an hour of work.
        kinds = self._figure.canvas.get_supported_filetypes()
        if self._path.suffix.lower()[1:] not in kinds:
            raise InputError(f"cannot save a plot as {path}: end its name in .png, .svg or .pdf")
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise InputError(f"cannot save a plot as {path}: name a file in a folder that exists")
        self._timeline = Timeline()
        self._title = ""
        self._zero: float | None = None  # Unix time of the start
        self._spectrum: Spectrum | None = None
        self._channels: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *failure: object) -> None:
        if kind is None:
            self._save()

    def write(self, report: Report) -> None:
        self._timeline.add(report)
        self._title = report.stream or self._title
        if isinstance(report, Spectrum):
            self._spectrum = report
        elif isinstance(report, Status) and report.noise_db:
            self._channels = report.channels
        elif isinstance(report, Tracks) and report.utc is not None and self._zero is None:
            self._zero = report.utc - report.time

    def _save(self) -> None:
        seconds = self._timeline.seconds or 1.0
        unit, size = next((unit, size) for unit, size, least in TIME_UNITS if seconds >= least)
        times = self._timeline.edges / size
        above, below = self._figure.subplots(2, sharex=True, height_ratios=(5, 2))
        self._draw_bearings(above, times)
        self._draw_noise(below, times)
        above.set_title(printable(self._title), loc="left", parse_math=False)
        since = "" if self._zero is None else f" from {clock(self._zero)}"
        below.set(xlim=(0, seconds / size), xlabel=f"time ({unit}){since}")
        try:
            self._figure.savefig(self._path)
        except OSError as error:
            raise RunError(f"cannot save {self._path}: {error.strerror}") from error
        log.info("saved the plot as %s", self._path)

    def _draw_bearings(self, axes: Any, times: NDArray[np.float64]) -> None:
        start, span = axis(self._spectrum, back=self._back)

        def placed(azimuth: Any) -> Any:
            """On the axis, which for a line may run past 360."""
            return (shown(azimuth, back=self._back) - start - span / 2 + 180) % 360 - 180 + span / 2

        if self._spectrum:
            steps = np.arange(len(self._spectrum.gamma)) * self._spectrum.azimuth_step
            heights = placed(self._spectrum.azimuth_start + steps)
            order = np.argsort(heights)
            half = self._spectrum.azimuth_step / 2
            extent = (times[0], times[-1], heights.min() - half, heights.max() + half)
            gamma = self._timeline.gamma.T[order]
            image = _image(axes, gamma, extent, cmap="Greys", vmin=0, vmax=1.6)
            bar = self._figure.colorbar(image, ax=axes, label="γ", pad=0.01, aspect=30)
            bar.ax.set_ylim(0, 1)  # γ stops at mid grey, so that tracks show on it

        columns, ids, azimuths = self._timeline.marks()
        x, y = (times[columns] + times[columns + 1]) / 2, placed(azimuths)
        axes.scatter(x, y, s=7, c=[_colour(id) for id in ids], linewidths=0, zorder=3)
        found, firsts, counts = np.unique(ids, return_index=True, return_counts=True)
        for index in np.argsort(-counts, kind="stable")[:LABELS]:
            first = firsts[index]
            axes.annotate(
                str(found[index]),
                (x[first], y[first]),
                xytext=(2, -14 if y[first] > 0.9 * span else 6),
                textcoords="offset points",
                color=_colour(found[index]),
                fontweight="bold",
            )
        ticks = np.arange(0, span + 1, 45 if span == 360 else 30)
        axes.set_yticks(
            ticks, [f"{a - 360 * (a > 360)}°" for a in np.rint(start + ticks).astype(int)]
        )
        axes.set(ylim=(0, span), ylabel="back-azimuth" if self._back else "azimuth")
        axes.grid(alpha=0.2)

    def _draw_noise(self, axes: Any, times: NDArray[np.float64]) -> None:
        axes.set_ylabel("channel")
        noise = self._timeline.noise_db.T
        if not np.isfinite(noise).any():
            axes.set_yticks([])
            return
        low = noise[noise >= np.nanmedian(noise) - NOISE_DEPTH].min()
        high = max(np.nanmax(noise), low + NOISE_RANGE)
        extent = (times[0], times[-1], -0.5, len(noise) - 0.5)
        image = _image(axes, noise, extent, cmap="magma", vmin=low, vmax=high)
        self._figure.colorbar(image, ax=axes, label="noise (dB)", pad=0.01, aspect=12)
        rows = range(0, len(self._channels), math.ceil(len(self._channels) / 8) or 1)
        axes.set_yticks(rows, [str(self._channels[row]) for row in rows])
        axes.invert_yaxis()


def _colour(id: int) -> str:
    return COLOURS[(id - 1) % len(COLOURS)]


def _image(axes: Any, values: NDArray[np.floating], extent: tuple[float, ...], **look: Any) -> Any:
    return axes.imshow(
        values, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **look
    )
