"""The parts of the plot. Each draws against time on the axes that it is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import Event, Spectrum
from streamdoa.sinks.angles import Axis
from streamdoa.sinks.plot.timeline import KINDS, Timeline
from streamdoa.sinks.plot.waveform import Waveform

INK = "#182131"
MARGIN = 0.025  # of an axis of bearings, at each end, so that a source at 0° shows whole
LABELS = 16  # the longest tracks are named; more would hide the picture
NOISE_RANGE = 12.0  # decibels, at least, so that steady noise looks steady
NOISE_DEPTH = 15.0  # decibels below the median: lower levels, a dead sensor's, are off the scale
VELOCITY_VIEW = (0.7, 1.6)  # of the wave speed, at least: the usual view of infrasound
STEEPEST = 50.0  # of the wave speed: a wave from straight above has no finite trace velocity


@dataclass(frozen=True, slots=True)
class Panels:
    timeline: Timeline
    x: Callable[[Any], Any]  # from seconds to the time axis
    confidence: Any  # matplotlib's mapping from confidence to colour

    def waveform(self, axes: Any, waveform: Waveform) -> None:
        channel, times, values = waveform.outline()
        axes.plot(self.x(times), values, color=INK, linewidth=0.5)
        axes.set_ylabel(f"channel {channel}")
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))

    def bearings(self, axes: Any, axis: Axis, spectrum: Spectrum | None) -> None:
        if spectrum:
            steps = np.arange(len(spectrum.gamma)) * spectrum.azimuth_step
            heights, half = axis.place(spectrum.azimuth_start + steps), spectrum.azimuth_step / 2
            gamma = self.timeline.gamma.T[np.argsort(heights)]
            # γ stops at a light grey, so that the tracks show on it.
            span = heights.min() - half, heights.max() + half
            self._image(axes, gamma, span, cmap="Greys", vmin=0, vmax=2.4)
        times, marks = self.timeline.marks()
        heights, events = axis.place(marks["azimuth"]), self.timeline.events
        self._sources(axes, heights, events, [axis.place(event.azimuth) for event in events])
        ids, firsts, counts = np.unique(marks["id"], return_index=True, return_counts=True)
        labelled: list[complex] = []  # where, in sizes of a label
        for index in np.argsort(-counts, kind="stable")[:LABELS]:
            first, kinds = firsts[index], marks["kind"][marks["id"] == ids[index]]
            place = complex(10 * times[first] / (times.max() or 1), 20 * heights[first] / axis.span)
            if any(abs(place - other) < 1 for other in labelled):
                continue
            labelled.append(place)
            axes.annotate(
                f"{ids[index]} {KINDS[np.bincount(kinds).argmax()]}",
                (self.x(times[first]), heights[first]),
                xytext=(2, -15 if heights[first] > 0.9 * axis.span else 8),
                textcoords="offset points",
                color=INK,
                fontsize=9,
                in_layout=False,
            )
        ticks = axis.ticks()
        axes.set_yticks(list(ticks), ticks.values())
        axes.set(ylim=(-MARGIN * axis.span, (1 + MARGIN) * axis.span), ylabel=axis.name)
        axes.grid(alpha=0.2)

    def velocities(self, axes: Any, speed: float) -> None:
        """An event's is measured. A track's follows from its elevation, at the stated speed."""
        level = np.cos(np.radians(self.timeline.marks()[1]["elevation"]))
        events = [event for event in self.timeline.events if event.velocity]
        measured = [min(event.velocity or 0, STEEPEST * speed) for event in events]
        self._sources(axes, speed / np.maximum(level, 1 / STEEPEST), events, measured)
        low = min([VELOCITY_VIEW[0] * speed, *(0.95 * each for each in measured)])
        high = max([VELOCITY_VIEW[1] * speed, *(1.1 * each for each in measured)])
        if high > 5 * low:
            axes.set_yscale("log")
        axes.set(ylim=(low, high), ylabel="trace velocity (m/s)")
        axes.grid(alpha=0.2)

    def noise(self, axes: Any, channels: tuple[int, ...]) -> None:
        axes.set_ylabel("channel")
        noise = self.timeline.noise_db.T
        if not np.isfinite(noise).any():
            axes.set_yticks([])
            return
        low = noise[noise >= np.nanmedian(noise) - NOISE_DEPTH].min()
        high = max(np.nanmax(noise), low + NOISE_RANGE)
        image = self._image(
            axes, noise, (-0.5, len(noise) - 0.5), cmap="magma", vmin=low, vmax=high
        )
        axes.figure.colorbar(image, ax=axes, label="noise (dB)", pad=0.01, aspect=8)
        rows = range(0, len(channels), math.ceil(len(channels) / 8) or 1)
        axes.set_yticks(rows, [str(channels[row]) for row in rows])
        axes.invert_yaxis()

    def _sources(
        self, axes: Any, heights: NDArray[Any], events: list[Event], levels: Sequence[float]
    ) -> None:
        """A dot for each mark at `heights`, and a bar as long as each event at `levels`."""
        times, marks = self.timeline.marks()
        colours = self.confidence.to_rgba(marks["confidence"])
        axes.scatter(self.x(times), heights, s=11, c=colours, linewidths=0, zorder=4)
        if not events:
            return
        starts, ends = self.x(np.array([(event.start, event.end) for event in events]).T)
        colours = self.confidence.to_rgba([event.confidence for event in events])
        axes.hlines(levels, starts, ends, colours, linewidth=8, alpha=0.35, zorder=3)
        # Its start is marked, which also shows an event that is narrower than a pixel.
        axes.scatter(starts, levels, s=110, c=colours, marker="|", linewidths=1.5, zorder=3)

    def _image(
        self, axes: Any, values: NDArray[np.floating], span: tuple[float, float], **look: Any
    ) -> Any:
        extent = (*self.x(self.timeline.edges[[0, -1]]), *span)
        return axes.imshow(
            values, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **look
        )
