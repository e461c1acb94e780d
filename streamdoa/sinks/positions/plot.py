"""A map of a whole run: the arrays, and where each source went."""

from collections import defaultdict
from typing import Any

from streamdoa.messages import Position, Positions, Report, SiteArray, Status
from streamdoa.settings.output import PositionSinks
from streamdoa.sinks.plot.canvas import Canvas
from streamdoa.sinks.positions.ellipse import ellipse_of
from streamdoa.text import printable

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#7b5cd6"  # by id
LABELS = 16  # the longest-lived sources are named; more would hide the map
INCHES = 8.0, 7.0
MOST_POINTS = 20_000  # at this many, every other one goes, so that any length of run fits
KILOMETRES_FROM = 3000.0  # metres from the middle


class Plot(Canvas):
    types = frozenset({"positions", "status"})

    def __init__(self, settings: PositionSinks) -> None:
        assert settings.plot
        super().__init__(settings.plot)
        self._arrays: tuple[SiteArray, ...] = ()
        self._points: list[Position] = []
        self._title = ""
        self._count, self._every = 0, 1

    def write(self, report: Report) -> None:
        if isinstance(report, Status):
            self._arrays, self._title = report.arrays, report.stream
        elif isinstance(report, Positions) and report.sources:
            self._count += 1
            if self._count % self._every == 0:
                self._points += report.sources
            if len(self._points) >= MOST_POINTS:
                trails = self._trails().values()
                self._points = [point for trail in trails for point in trail[len(trail) % 2 :: 2]]
                self._points = self._points or [trail[0] for trail in trails][::2]
                self._every *= 2

    def draw(self) -> None:
        self.figure.set_size_inches(INCHES)
        axes = self.figure.subplots()
        far = any(max(abs(array.x), abs(array.y)) > KILOMETRES_FROM for array in self._arrays)
        globe = any(array.latitude is not None for array in self._arrays)
        unit, size = ("km", 1000.0) if far and globe else ("m", 1.0)
        trails = sorted(self._trails().values(), key=len, reverse=True)
        for trail in trails[:LABELS]:
            _draw_ellipse(axes, trail[-1], size)
        x, y = [p.x / size for p in self._points], [p.y / size for p in self._points]
        sizes = [24 if point.events else 5 for point in self._points]
        axes.scatter(x, y, sizes, [_colour(point) for point in self._points], linewidths=0)
        for array in self._arrays:
            at, turned = (array.x / size, array.y / size), array.turned is not None
            axes.plot(*at, "^", color="#c00" if turned else "black", markersize=9)
            note = f", turned {array.turned:+.0f}°" if turned else ""
            _label(axes, printable(array.name) + note, at, "black")
        names = ("east", "north") if globe else ("x", "y")
        axes.set(xlabel=f"{names[0]} ({unit})", ylabel=f"{names[1]} ({unit})")
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.12)
        axes.grid(alpha=0.2)
        axes.set_title(printable(self._title), loc="left", parse_math=False)
        axes.set_title("each source's last place, with its 95 % ellipse", loc="right", size="small")

    def _trails(self) -> dict[int, list[Position]]:
        trails = defaultdict(list)
        for point in self._points:
            trails[point.id].append(point)
        return trails


def _draw_ellipse(axes: Any, source: Position, size: float) -> None:
    from matplotlib.patches import Ellipse

    at, (major, minor, angle) = (source.x / size, source.y / size), ellipse_of(source)
    look = {"facecolor": (_colour(source), 0.2), "edgecolor": _colour(source)}
    axes.add_patch(Ellipse(at, 2 * major / size, 2 * minor / size, angle=angle, **look))
    _label(axes, printable(f"{source.id} {source.kind or ''}"), at, _colour(source))


def _label(axes: Any, text: str, at: tuple[float, float], colour: str) -> None:
    axes.annotate(text, at, (7, 7), textcoords="offset points", color=colour, parse_math=False)


def _colour(source: Position) -> str:
    return COLOURS[(source.id - 1) % len(COLOURS)]
