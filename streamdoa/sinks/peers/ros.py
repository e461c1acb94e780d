"""ROS 2 topics, in standard messages only.

An array's axes are taken as they are, which makes them REP 103's: an azimuth of 0 is along +x,
forward, 90° is along +y, left, and +z is up.
"""

import math
import time
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Self

from streamdoa.errors import InputError, RunError, import_extra
from streamdoa.messages import End, Position, Positions, Report, Status, Track, Tracks
from streamdoa.settings.output import PeerSinks
from streamdoa.sinks.odas.slots import OneStream
from streamdoa.sinks.peers.talker import Talker
from streamdoa.sinks.positions.ellipse import SIGMAS, ellipse_of
from streamdoa.sinks.pulse import Pulse, find_or_add

DEPTH = 10  # messages kept for a slow subscriber; publishing never waits for one
LIFETIME = 2  # seconds for which RViz shows a marker that is not renewed
ARROW = 1.0, 0.04, 0.04  # metres: length, width and height
LEAST_SIZE = 0.1  # metres across a source's marker
COLOURS = {"speech": (0.0, 0.62, 0.45), "steady": (0.55, 0.55, 0.55)}
OTHER_COLOUR = 0.9, 0.62, 0.0


@dataclass(slots=True)
class _Stream:
    pulse: Pulse = field(default_factory=Pulse)
    talker: Talker = field(default_factory=Talker)
    marked: set[int] = field(default_factory=set)
    origin: float = math.inf  # the Unix time of its time 0, if it gives none itself
    time: float = 0.0
    tracked: bool = False


class Ros:
    types = frozenset({"tracks", "positions", "status", "end"})

    def __init__(self, settings: PeerSinks) -> None:
        def load(module: str) -> ModuleType:
            try:
                return import_extra(module, extra="ros", purpose="--ros")
            except InputError as error:
                raise InputError(f"{error}, or source your ROS 2 distribution") from error

        self._rclpy, self._signals = load("rclpy"), load("rclpy.signals")
        self._geometry, self._markers = load("geometry_msgs.msg"), load("visualization_msgs.msg")
        self._diagnostics, self._std = load("diagnostic_msgs.msg"), load("std_msgs.msg")
        self._frame = settings.frame_id
        # One frame is one array's, so with a frame only one stream can be followed.
        self._one = OneStream("ROS output with --frame-id") if self._frame else None
        self._has_arrays = bool(getattr(settings, "also", ())) and "site" not in dict(settings)
        self._streams: dict[str, _Stream] = {}

    def __enter__(self) -> Self:
        self._context = self._rclpy.Context()
        try:
            leave_signals = self._signals.SignalHandlerOptions.NO
            self._rclpy.init(args=[], context=self._context, signal_handler_options=leave_signals)
            self._node = self._rclpy.create_node(
                "streamdoa",
                context=self._context,
                enable_rosout=False,
                start_parameter_services=False,  # nothing spins to answer them
            )
        except RuntimeError as error:
            raise RunError(f"cannot start a ROS 2 node: {error}") from error
        topics = {
            "~/directions": self._geometry.PoseArray,
            "~/talker": self._geometry.PoseStamped,
            "~/positions": self._geometry.PoseArray,
            "~/markers": self._markers.MarkerArray,
            "/diagnostics": self._diagnostics.DiagnosticArray,
        }
        self._publishers = {
            topic.lstrip("~/"): self._node.create_publisher(kind, topic, DEPTH)
            for topic, kind in topics.items()
        }
        return self

    def __exit__(self, *failure: object) -> None:
        self._node.destroy_node()
        self._context.try_shutdown()

    def write(self, report: Report) -> None:
        followed = self._one is None or self._one.takes(report)
        if not report.stream:
            stale = [n for n, s in self._streams.items() if s.tracked and s.pulse.state == "stale"]
            for name in stale:
                self._diagnose(name, "STALE", "no sound is arriving", {})
            return
        stream = find_or_add(self._streams, report.stream, _Stream)
        stream.pulse.note(report)
        if isinstance(report, Tracks):
            stream.tracked = self._has_arrays = True
            if followed:
                self._write_tracks(report, stream)
        elif isinstance(report, Positions):
            self._write_positions(report, stream)
        elif isinstance(report, Status) and not (stream.tracked and stream.pulse.state == "stale"):
            self._write_status(report)
        elif isinstance(report, End):
            self._mark(report.stream, stream, self._std.Header(), [])
            self._diagnose(report.stream, "STALE", f"the stream has ended: {report.reason}", {})
            del self._streams[report.stream]

    def _write_tracks(self, report: Tracks, stream: _Stream) -> None:
        header = self._header(report, stream, self._frame or report.stream)
        poses = [self._towards(track) for track in report.tracks]
        self._publish("directions", self._geometry.PoseArray(header=header, poses=poses))
        if talker := stream.talker.among(report):
            pose = self._towards(talker)
            self._publish("talker", self._geometry.PoseStamped(header=header, pose=pose))
        arrows = [
            self._marker(track, "ARROW", pose, ARROW, 1.0 if track.active else 0.3)
            for track, pose in zip(report.tracks, poses, strict=True)
        ]
        self._mark(report.stream, stream, header, arrows)

    def _write_positions(self, report: Positions, stream: _Stream) -> None:
        """A site is not in the frame of an array."""
        frame = report.stream if self._has_arrays else self._frame or report.stream
        header = self._header(report, stream, frame)
        poses, blobs = [], []
        for source in report.sources:
            point, (major, minor, angle) = (source.x, source.y, source.z or 0.0), ellipse_of(source)
            height = SIGMAS * math.sqrt(source.covariance[2][2]) if source.covariance[2:] else 0.0
            size = [max(2 * half, LEAST_SIZE) for half in (major, minor, height)]
            poses.append(self._pose(point, 0.0, 0.0))
            blobs.append(self._marker(source, "SPHERE", self._pose(point, angle, 0.0), size, 0.7))
        if report.of == "tracks":
            self._publish("positions", self._geometry.PoseArray(header=header, poses=poses))
            self._mark(report.stream, stream, header, blobs)
        else:  # left to fade
            self._mark(f"{report.stream}/events", _Stream(), header, blobs)

    def _write_status(self, report: Status) -> None:
        names = "method", "band", "noise_db", "bad_channels", "lag", "frames", "dropped", "shed"
        values = {array.name: f"{array.state}, offset {array.offset} s" for array in report.arrays}
        faults = [
            *report.warnings,
            *(f"channel {channel} is bad" for channel in report.bad_channels),
            *(f"{array.name} is {array.state}" for array in report.arrays if array.state != "live"),
        ]
        values = values or {name: str(getattr(report, name)) for name in names}
        self._diagnose(report.stream, "WARN" if faults else "OK", "; ".join(faults) or "OK", values)

    def _diagnose(self, name: str, level: str, message: str, values: dict[str, str]) -> None:
        kinds = self._diagnostics
        status = kinds.DiagnosticStatus(
            level=getattr(kinds.DiagnosticStatus, level),
            name=f"streamdoa: {name}",
            message=message,
            hardware_id=name,
            values=[kinds.KeyValue(key=key, value=value) for key, value in values.items()],
        )
        header = self._stamped(time.time(), "")
        self._publish("diagnostics", kinds.DiagnosticArray(header=header, status=[status]))

    def _header(self, report: Tracks | Positions, stream: _Stream, frame: str) -> Any:
        """A stream with no clock is taken to have begun as early as its arrivals show."""
        if report.time < stream.time - LIFETIME and isinstance(report, Tracks):
            stream.origin = math.inf
        stream.time, stream.origin = report.time, min(stream.origin, time.time() - report.time)
        return self._stamped(
            stream.origin + report.time if report.utc is None else report.utc, frame
        )

    def _stamped(self, utc: float, frame: str) -> Any:
        header = self._std.Header(frame_id=frame)
        microseconds = round(min(max(utc, 0), 2**31 - 1) * 1e6)  # all that a stamp can hold
        header.stamp.sec, header.stamp.nanosec = microseconds // 10**6, microseconds % 10**6 * 1000
        return header

    def _towards(self, track: Track) -> Any:
        """At the array, with +x pointing at the source."""
        return self._pose((0.0, 0.0, 0.0), track.azimuth, -(track.elevation or 0.0))

    def _pose(self, point: tuple[float, float, float], yaw: float, pitch: float) -> Any:
        pose, around, down = self._geometry.Pose(), math.radians(yaw) / 2, math.radians(pitch) / 2
        pose.position.x, pose.position.y, pose.position.z = map(float, point)
        turn = pose.orientation
        turn.x, turn.y = -math.sin(around) * math.sin(down), math.cos(around) * math.sin(down)
        turn.z, turn.w = math.sin(around) * math.cos(down), math.cos(around) * math.cos(down)
        return pose

    def _marker(
        self, source: Track | Position, shape: str, pose: Any, size: Any, alpha: float
    ) -> Any:
        kind = self._markers.Marker
        marker = kind(id=source.id % 2**31, type=getattr(kind, shape), action=kind.ADD, pose=pose)
        marker.scale.x, marker.scale.y, marker.scale.z = size
        marker.color.r, marker.color.g, marker.color.b = COLOURS.get(
            source.kind or "", OTHER_COLOUR
        )
        marker.color.a, marker.lifetime.sec = alpha, LIFETIME
        return marker

    def _mark(self, space: str, stream: _Stream, header: Any, markers: list[Any]) -> None:
        """Show these, and remove the stream's others."""
        kind, ids = self._markers.Marker, {marker.id for marker in markers}
        markers = [*markers, *(kind(id=id, action=kind.DELETE) for id in stream.marked - ids)]
        stream.marked = ids
        for marker in markers:
            marker.header, marker.ns = header, space
        if markers:
            self._publish("markers", self._markers.MarkerArray(markers=markers))

    def _publish(self, topic: str, message: Any) -> None:
        self._publishers[topic].publish(message)
