"""What the live view shows: for each stream a strip of bearings, its tracks and its sensors."""

from dataclasses import dataclass, field

from streamdoa.messages import End, Positions, Report, Spectrum, Status, Track, Tracks
from streamdoa.sinks.angles import Axis, band, bearing, clock, is_upright
from streamdoa.sinks.formats.cells import figure
from streamdoa.sinks.pulse import Pulse, find_or_add
from streamdoa.sinks.terminal.strip import strip
from streamdoa.sinks.terminal.style import as_track, bar, colour_of, styled
from streamdoa.text import printable

TRACK_ROWS = 3  # at least, so that the lines below stay put as tracks come and go
LISTED_SENSORS = 8  # with their levels; more get one bar each
DB_PER_BAR = 3.0
NAME_WIDTH = 20
STATE_STYLES = {"live": ["green"], "stale": ["bold", "red"], "ended": ["yellow"]}


@dataclass(slots=True)
class _Stream:
    """The newest report of each type."""

    pulse: Pulse = field(default_factory=Pulse)
    tracks: Tracks | None = None
    spectrum: Spectrum | None = None
    positions: Positions | None = None
    status: Status | None = None


class Picture:
    """A sink that can be asked for its `lines` at any time, from any thread."""

    types = frozenset({"tracks", "spectrum", "positions", "status", "end"})

    def __init__(self, *, back: bool) -> None:
        self._back = back
        self._streams: dict[str, _Stream] = {}
        self._connected = False

    def write(self, report: Report) -> None:
        self._connected = True
        if not report.stream or (isinstance(report, Positions) and report.of != "tracks"):
            return
        stream = find_or_add(self._streams, report.stream, _Stream)
        stream.pulse.note(report)
        if not isinstance(report, End):
            setattr(stream, report.type, report)

    def lines(self, rows: int) -> list[str]:
        streams = sorted(self._streams.copy().items())
        if not streams:
            return [f"waiting for {'a stream' if self._connected else 'the estimator'}"]
        lines: list[str] = []
        for name, stream in streams:
            body = _site(stream.positions) if stream.positions else self._panel(stream)
            lines += _title(name, stream), *body, ""
            if len(streams) > 1 and len(lines) - 1 > rows:
                return [self._brief(name, stream) for name, stream in streams]
        return lines[:-1]

    def _panel(self, stream: _Stream) -> list[str]:
        tracks, status = stream.tracks.tracks if stream.tracks else (), stream.status
        upright = bool(status and status.upright) or any(map(is_upright, tracks))
        angle = "back-az" if self._back else "azimuth"
        heading = f"    id  {angle:>8}          elevation      power   conf  kind"
        rows = [self._row(track) for track in tracks] or [styled("    no sources", "dim")]
        return [
            *strip(
                Axis.of(stream.spectrum, back=self._back, upright=upright), stream.spectrum, tracks
            ),
            styled(heading, "dim"),
            *rows,
            *[""] * (TRACK_ROWS - len(rows)),
            *_health(status),
        ]

    def _brief(self, name: str, stream: _Stream) -> str:
        line = styled(f"{_short(name):<{NAME_WIDTH}} ", "bold") + _state(stream)
        for track in stream.tracks.tracks if stream.tracks else ():
            angle = f" {bearing(track.azimuth, back=self._back):5.1f}°"
            line += as_track(f" el {track.elevation:z.1f}°" if is_upright(track) else angle, track)
        for source in stream.positions.sources if stream.positions else ():
            line += styled(f" ({source.x:z.1f}, {source.y:z.1f})", colour_of(source.id))
        if stream.status and stream.status.bad_channels:
            line += styled(f"  bad sensors {_listed(stream.status.bad_channels)}", "red")
        return line

    def _row(self, track: Track) -> str:
        sigma = f"± {track.sigma:<5.1f}"
        elevation = "-" if track.elevation is None else f"{track.elevation:z.1f}°"
        angles = f"{bearing(track.azimuth, back=self._back):7.1f}° {sigma}{elevation:>11}"
        if is_upright(track):
            angles = f"{'-':>8}{f'{elevation} {sigma.rstrip()}':>19}"
        return as_track(
            f"{track.id:>6}  {angles}{track.power_db:8.1f} dB{figure(track.confidence, 2):>7}  "
            f"{printable(track.kind or '-'):<6}"
            f"{'' if track.range is None else f'  {track.range:.2f} m'}"
            f"{'' if track.active else '  paused'}",
            track,
        )


def _site(report: Positions) -> list[str]:
    rows = [
        styled(
            f"{source.id:>6}{source.x:z11.2f}{source.y:z11.2f}{figure(source.z, 2):>11}"
            f"{source.sigma:9.2f}{source.confidence:7.2f}  {printable(source.kind or '-')}",
            colour_of(source.id),
        )
        for source in report.sources
    ] or [styled("    no sources", "dim")]
    heading = "    id      x (m)      y (m)      z (m)        ±   conf  kind"
    return [styled(heading, "dim"), *rows, *[""] * (TRACK_ROWS - len(rows))]


def _title(name: str, stream: _Stream) -> str:
    facts = [stream.status.method] if stream.status and stream.status.method else []
    if newest := stream.tracks or stream.positions:
        facts.append(f"{newest.time:.1f} s")
        if newest.utc is not None:
            facts.append(clock(newest.utc))
    rest = printable("".join(f" · {fact}" for fact in facts))
    return f"{styled(_short(name), 'bold')} {_state(stream)}{styled(rest, 'dim')}"


def _state(stream: _Stream) -> str:
    state = stream.pulse.state
    since = f" {stream.pulse.silence:.0f} s" if state == "stale" else ""
    return styled(state + since, *STATE_STYLES[state])


def _health(status: Status | None) -> list[str]:
    if status is None or not status.noise_db:
        return ["", ""]
    typical = sorted(status.noise_db)[len(status.noise_db) // 2]
    listed = len(status.noise_db) <= LISTED_SENSORS
    noise = styled("  noise dB ", "dim")
    for channel, level in zip(status.channels, status.noise_db, strict=False):
        bad = channel in status.bad_channels
        mark = "!" if bad else bar(max(1, round(4 + (level - typical) / DB_PER_BAR)))
        cell = f"{channel}{mark}{level:.0f}".ljust(8) if listed else mark
        noise += styled(cell, "bold", "red") if bad else cell
    if not listed:
        noise += f" {typical:.0f}"
    lag = "" if status.lag is None else f"lag {status.lag * 1000:.0f} ms"
    facts = filter(None, [band(status), lag, f"dropped {status.dropped}", f"shed {status.shed}"])
    verdict = styled("sensors fine", "green")
    if status.bad_channels:
        verdict = styled(f"bad sensors {_listed(status.bad_channels)}", "bold", "red")
    return [noise, styled(f"  {' · '.join(facts)} · ", "dim") + verdict]


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= NAME_WIDTH else f"{text[: NAME_WIDTH - 3]}..."


def _listed(channels: tuple[int, ...]) -> str:
    return ", ".join(map(str, channels))
