"""The sink that draws a recording: its waveform, bearings, trace velocities and noise."""

from collections.abc import Callable
from datetime import UTC
from importlib import import_module
from typing import Any

from streamdoa.messages import Frames, Layout, Report, Spectrum, Status, Tracks
from streamdoa.settings.output import PlotSinks
from streamdoa.sinks.angles import Axis, band, clock
from streamdoa.sinks.plot.canvas import Canvas
from streamdoa.sinks.plot.panels import Panels
from streamdoa.sinks.plot.timeline import Timeline
from streamdoa.sinks.plot.waveform import Waveform
from streamdoa.text import printable

WIDTH = 11.0  # inches
HEIGHTS = {"waveform": 1.4, "bearings": 4.2, "velocities": 2.0, "noise": 1.6}  # inches
TIME_UNITS = (("h", 3600.0, 3 * 3600.0), ("min", 60.0, 600.0), ("s", 1.0, 0.0))  # size; used from
STATION_HZ = 100.0  # a band below this is infrasound or seismic, where trace velocity is read
UNMEASURED = "#d55e00"  # a colour off the scale, for tracks that have no confidence
DAY = 86400.0  # seconds in the unit of matplotlib's dates


class Plot(Canvas):
    """For one stream."""

    types = frozenset({"tracks", "spectrum", "event", "status", "end"})

    def __init__(self, settings: PlotSinks) -> None:
        assert settings.plot
        super().__init__(settings.plot)
        self._back = settings.back_azimuth
        self._timeline = Timeline()
        self._title = ""
        self._zero: float | None = None  # Unix time of the start
        self._spectrum: Spectrum | None = None
        self._status = Status(stream="")
        self._layout: Layout | None = None
        self._waveform: Waveform | None = None

    def hear(self, frames: Frames) -> None:
        self._layout = frames.layout
        if frames.samples is not None:
            self._waveform = self._waveform or Waveform(frames.layout)
            self._waveform.add(frames)

    def write(self, report: Report) -> None:
        self._timeline.add(report)
        self._title = report.stream or self._title
        if isinstance(report, Spectrum):
            self._spectrum = report
        elif isinstance(report, Status) and report.stream:
            self._status = report
        elif isinstance(report, Tracks) and report.utc is not None and self._zero is None:
            self._zero = report.utc - report.time

    def draw(self) -> None:
        absent = {"waveform": not self._waveform, "velocities": not self._shows_velocity()}
        heights = {name: inches for name, inches in HEIGHTS.items() if not absent.get(name)}
        self.figure.set_size_inches(WIDTH, sum(heights.values()) + 0.8)
        stacked = self.figure.subplots(len(heights), sharex=True, height_ratios=[*heights.values()])
        axes = dict(zip(heights, stacked, strict=True))
        panels = Panels(self._timeline, self._time_axis(axes["noise"]), _confidence_colours())
        if self._waveform:
            panels.waveform(axes["waveform"], self._waveform)
        axis = Axis.of(self._spectrum, back=self._back, upright=self._status.upright)
        panels.bearings(axes["bearings"], axis, self._spectrum)
        if self._layout and "velocities" in axes:
            panels.velocities(axes["velocities"], self._layout.speed)
        panels.noise(axes["noise"], self._status.channels)
        coloured = [axes[name] for name in ("bearings", "velocities") if name in axes]
        self.figure.colorbar(
            panels.confidence, ax=coloured, label="confidence", pad=0.01, aspect=30
        )
        stacked[0].set_title(printable(self._title), loc="left", parse_math=False)
        key = ["dots: tracks", "bars: events", "grey: γ", band(self._status)]
        stacked[0].set_title("    ".join(key), loc="right", fontsize=9)
        self.figure.align_ylabels()

    def _shows_velocity(self) -> bool:
        if self._layout is None or self._status.shape == "line":
            return False
        return self._back or self._layout.frequencies[-1] < STATION_HZ

    def _time_axis(self, axes: Any) -> Callable[[Any], Any]:
        """Label the axis, in UTC if that is known, and give the way from seconds to it."""
        seconds, zero = self._timeline.seconds or 1.0, self._zero
        if zero is None or "-" in (clock(zero), clock(zero + seconds)):
            unit, size = next((unit, size) for unit, size, least in TIME_UNITS if seconds >= least)
            zero, label = 0.0, f"time ({unit})"
        else:
            dates = import_module("matplotlib.dates")
            locator = dates.AutoDateLocator(UTC)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(
                dates.ConciseDateFormatter(locator, UTC, show_offset=False)
            )
            size, label = DAY, f"UTC, from {clock(zero)}"
        axes.set(xlim=(zero / size, (zero + seconds) / size), xlabel=label)
        return lambda time: (zero + time) / size


def _confidence_colours() -> Any:
    """From yellow for doubtful to dark violet for sure, so that what is sure stands out."""
    from matplotlib import cm, colormaps, colors

    return cm.ScalarMappable(
        colors.Normalize(0, 1), colormaps["viridis_r"].with_extremes(bad=UNMEASURED)
    )
