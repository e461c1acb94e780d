"""The live view on a terminal: for each stream a bearing strip, its tracks and its sensors."""

from dataclasses import dataclass, field
from statistics import median

from rich.console import Console
from rich.text import Text

from streamdoa.messages import End, Report, Spectrum, Status, Track, Tracks
from streamdoa.sinks.angles import axis, bearing, clock
from streamdoa.sinks.pulse import Pulse, find_or_add
from streamdoa.text import printable

CELLS = 73  # across the strip: 5° each on a circle, and room for the end labels in 80 columns
MARGIN = 2  # columns left of the strip
TRACK_ROWS = 3  # at least, so that the lines below stay put as tracks come and go
LISTED_SENSORS = 8  # with their levels; more get one bar each
DB_PER_BAR = 3.0
COLOURS = ("cyan", "yellow", "magenta", "green", "blue", "red")
STATE_STYLES = {"live": "green", "stale": "bold red", "ended": "yellow"}
BARS = " ▁▂▃▄▅▆▇█"
TO_ASCII = str.maketrans("▁▂▃▄▅▆▇█─┬▲△°±·", "_..:=+*#-+^' ~|")


@dataclass(slots=True)
class _Stream:
    """The newest report of each type."""

    pulse: Pulse = field(default_factory=Pulse)
    tracks: Tracks | None = None
    spectrum: Spectrum | None = None
    status: Status | None = None


class Terminal:
    """A sink that can be asked for its `picture` at any time, from any thread."""

    types = frozenset({"tracks", "spectrum", "status", "end"})

    def __init__(self, console: Console, *, back: bool) -> None:
        self._back = back
        self._streams: dict[str, _Stream] = {}
        self._connected = False
        self._console = console

    def write(self, report: Report) -> None:
        self._connected = True
        if not report.stream:
            return
        stream = find_or_add(self._streams, report.stream, _Stream)
        stream.pulse.note(report)
        if not isinstance(report, End):
            setattr(stream, report.type, report)

    def picture(self, rows: int) -> list[Text]:
        streams = sorted(self._streams.copy().items())
        lines = [line for name, stream in streams for line in (*self._panel(name, stream), Text())]
        lines = lines[:-1]
        if len(streams) > 1 and len(lines) > rows:
            lines = [self._brief(name, stream) for name, stream in streams]
        if not streams:
            lines = [Text(f"waiting for {'a stream' if self._connected else 'the estimator'}")]
        if self._console.options.ascii_only:
            for line in lines:
                line.plain = line.plain.translate(TO_ASCII).encode("ascii", "replace").decode()
        return lines

    def _panel(self, name: str, stream: _Stream) -> list[Text]:
        tracks = stream.tracks.tracks if stream.tracks else ()
        angle = "back-az" if self._back else "azimuth"
        rows = [self._row(track) for track in tracks] or [Text("    no sources", "dim")]
        return [
            _title(name, stream),
            *self._strip(stream.spectrum, tracks),
            Text(f"    id  {angle:>8}          elevation      power", "dim"),
            *rows,
            *(Text() for _ in range(TRACK_ROWS - len(rows))),
            *_health(stream.status),
        ]

    def _brief(self, name: str, stream: _Stream) -> Text:
        line = Text(f"{_short(name, 20):<20} ", "bold") + _state(stream)
        for track in stream.tracks.tracks if stream.tracks else ():
            line.append(f" {bearing(track.azimuth, back=self._back):5.1f}°", _style(track))
        if stream.status and stream.status.bad_channels:
            line.append(f"  bad sensors {_listed(stream.status.bad_channels)}", "red")
        return line

    def _strip(self, spectrum: Spectrum | None, tracks: tuple[Track, ...]) -> list[Text]:
        """γ over an axis of bearings, and under it a mark for each track."""
        start, span = axis(spectrum, back=self._back)

        def cell(azimuth: float) -> int:
            from_middle = (bearing(azimuth, back=self._back) - start - span / 2 + 180) % 360 - 180
            return MARGIN + round(min(max(from_middle / span + 0.5, 0), 1) * (CELLS - 1))

        heights = [0.0] * (MARGIN + CELLS)
        if spectrum:
            for index, gamma in enumerate(spectrum.gamma):
                at = cell(spectrum.azimuth_start + index * spectrum.azimuth_step)
                heights[at] = max(heights[at], gamma)
        levels = [round(height * 2 * (len(BARS) - 1)) for height in heights]
        upper = "".join(_bar(level - len(BARS) + 1) for level in levels)
        ticks = 8 if span == 360 else 6
        gap = (CELLS - 1) // ticks
        angles = (round(start + span * tick / ticks) for tick in range(ticks + 1))
        labels = "".join(f"{f'{a - 360 * (a > 360)}°':^5}".ljust(gap) for a in angles)
        marks = Text(" " * (MARGIN + CELLS))
        for track in sorted(tracks, key=lambda track: cell(track.azimuth)):
            mark = Text(f"{'▲' if track.active else '△'}{track.id}", _style(track))
            at = cell(track.azimuth)
            marks = marks[:at] + mark + marks[at + len(mark) :]
        return [
            Text(upper),
            Text("".join(map(_bar, levels))),
            Text(" " * MARGIN + "┬" + ("─" * (gap - 1) + "┬") * ticks, "dim"),
            Text(labels.rstrip(), "dim"),
            marks,
        ]

    def _row(self, track: Track) -> Text:
        elevation = "-" if track.elevation is None else f"{track.elevation:.1f}°"
        return Text(
            f"{track.id:>6}  {bearing(track.azimuth, back=self._back):7.1f}° ± {track.sigma:<5.1f}"
            f"{elevation:>11}{track.power_db:8.1f} dB{'' if track.active else '   paused'}",
            _style(track),
        )


def _title(name: str, stream: _Stream) -> Text:
    facts = [stream.status.method] if stream.status and stream.status.method else []
    if stream.tracks:
        facts.append(f"{stream.tracks.time:.1f} s")
        if stream.tracks.utc is not None:
            facts.append(clock(stream.tracks.utc))
    rest = printable("".join(f" · {fact}" for fact in facts))
    return Text.assemble((_short(name, 20), "bold"), " ", _state(stream), (rest, "dim"))


def _state(stream: _Stream) -> Text:
    state = stream.pulse.state
    since = f" {stream.pulse.silence:.0f} s" if state == "stale" else ""
    return Text(state + since, STATE_STYLES[state])


def _health(status: Status | None) -> list[Text]:
    if status is None or not status.noise_db:
        return [Text(), Text()]
    typical = median(status.noise_db)
    listed = len(status.noise_db) <= LISTED_SENSORS
    noise = Text.assemble(("  noise dB ", "dim"))
    for channel, level in zip(status.channels, status.noise_db, strict=False):
        bad = channel in status.bad_channels
        bar = "!" if bad else _bar(max(1, round(4 + (level - typical) / DB_PER_BAR)))
        noise.append(f"{channel}{bar}{level:.0f}".ljust(8) if listed else bar, "bold red" * bad)
    if not listed:
        noise.append(f" {typical:.0f}")
    lag = "" if status.lag is None else f"lag {status.lag * 1000:.0f} ms · "
    counts = Text.assemble((f"  {lag}dropped {status.dropped} · shed {status.shed} · ", "dim"))
    if status.bad_channels:
        counts.append(f"bad sensors {_listed(status.bad_channels)}", "bold red")
    else:
        counts.append("sensors fine", "green")
    return [noise, counts]


def _bar(eighths: int) -> str:
    return BARS[min(max(eighths, 0), len(BARS) - 1)]


def _style(track: Track) -> str:
    return f"{'bold' if track.active else 'dim'} {COLOURS[(track.id - 1) % len(COLOURS)]}"


def _short(name: str, width: int) -> str:
    text = printable(name)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _listed(channels: tuple[int, ...]) -> str:
    return ", ".join(map(str, channels))
