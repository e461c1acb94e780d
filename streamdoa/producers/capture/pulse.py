"""Records from PulseAudio, or PipeWire in its place, with the channels in the board's own order.

A sound server routes by speaker label, and PortAudio asks for labels that the board may have in
another order, or not at all. So PortAudio only shows which of the server's sources a device
stands for, and that source is then asked, through libpulse, for the very labels that it has.
"""

import ctypes
import ctypes.util
import os
from collections.abc import Callable, Iterator
from ctypes import POINTER, Structure, byref, c_char_p, c_int, c_size_t, c_uint8, c_uint32, c_void_p
from typing import Any, NamedTuple

TAG = "streamdoa.capture"  # the property by which a worker knows its own stream

# From <pulse/def.h> and <pulse/sample.h>.
MOST_CHANNELS = 32
FLOAT32LE = 5
NO_AUTOSPAWN = 1
CONTEXT_READY, STREAM_READY, OPERATION_RUNNING = 4, 2, 0
DONT_MOVE = 0x200  # or an unplugged board would be replaced by another microphone
ADJUST_LATENCY = 0x2000
SERVER_DEFAULT = 0xFFFFFFFF


class _Spec(Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", c_uint8))


class _Labels(Structure):
    _fields_ = (("channels", c_uint8), ("map", c_int * MOST_CHANNELS))


class _SourceInfo(Structure):  # the start of pa_source_info
    _fields_ = (
        *(("name", c_char_p), ("index", c_uint32), ("description", c_char_p)),
        *(("spec", _Spec), ("labels", _Labels)),
    )


class _StreamInfo(Structure):  # the start of pa_source_output_info
    _fields_ = (
        *(("index", c_uint32), ("name", c_char_p), ("module", c_uint32), ("client", c_uint32)),
        *(("source", c_uint32), ("spec", _Spec), ("labels", _Labels)),
        *(("latencies", ctypes.c_uint64 * 2), ("resampler", c_char_p), ("driver", c_char_p)),
        ("properties", c_void_p),
    )


class Source(NamedTuple):
    name: str
    description: str
    rate: int
    labels: list[int]  # one for each channel


def tag_streams() -> None:
    """Mark the streams that PortAudio will open in this process, by either protocol."""
    os.environ["PULSE_PROP"] = f"{os.environ.get('PULSE_PROP', '')} {TAG}={os.getpid()}".strip()
    os.environ.setdefault("PIPEWIRE_PROPS", f"{{ {TAG} = {os.getpid()} }}")


class Server:
    """A connection to the sound server. OSError if there is none, or no libpulse."""

    def __init__(self) -> None:
        self._library = ctypes.CDLL(ctypes.util.find_library("pulse") or "libpulse.so.0")
        self._loop = self._new("pa_mainloop_new")
        events = self._new("pa_mainloop_get_api", self._loop)
        self._context = self._new("pa_context_new", events, b"streamdoa")
        if self._library.pa_context_connect(self._context, None, NO_AUTOSPAWN, None) < 0:
            raise self._error()
        self._wait_until(CONTEXT_READY, lambda: self._library.pa_context_get_state(self._context))

    def tagged_source(self) -> Source | None:
        """The source of the stream that this process has open through PortAudio."""
        read = self._library.pa_proplist_gets
        read.restype = c_char_p

        def source_if_ours(stream: _StreamInfo) -> int | None:
            ours = read(c_void_p(stream.properties), TAG.encode()) == b"%d" % os.getpid()
            return int(stream.source) if ours else None

        def described(info: _SourceInfo) -> tuple[int, Source]:
            name, description = os.fsdecode(info.name), info.description or b""
            labels = info.labels.map[: info.labels.channels]
            return info.index, Source(
                name, description.decode(errors="replace"), info.spec.rate, labels
            )

        wanted = self._list("pa_context_get_source_output_info_list", _StreamInfo, source_if_ours)
        sources = self._list("pa_context_get_source_info_list", _SourceInfo, described)
        return next((source for index, source in sources if index in wanted), None)

    def record(self, source: Source, rate: int, length: int) -> Iterator[bytes]:
        """Every channel of `source` as float32, about `length` samples at a time."""
        library, channels = self._library, len(source.labels)
        spec = _Spec(FLOAT32LE, rate, channels)
        labels = _Labels(channels, (c_int * MOST_CHANNELS)(*source.labels))
        stream = self._new("pa_stream_new", self._context, b"array", byref(spec), byref(labels))
        buffering = (c_uint32 * 5)(*[SERVER_DEFAULT] * 4, 4 * channels * length)
        name, flags = os.fsencode(source.name), DONT_MOVE | ADJUST_LATENCY
        if library.pa_stream_connect_record(stream, name, buffering, flags) < 0:
            raise self._error()
        self._wait_until(STREAM_READY, lambda: library.pa_stream_get_state(stream))
        data, size = c_void_p(), c_size_t()
        while library.pa_stream_peek(stream, byref(data), byref(size)) == 0:
            if size.value:
                # A hole has no data. It is lost time, which the sample clock will notice.
                samples = ctypes.string_at(data, size.value) if data else b""
                library.pa_stream_drop(stream)
                yield samples
            else:
                self._step()
        raise self._error()

    def _list(self, function: str, kind: type[Structure], take: Callable[[Any], Any]) -> list[Any]:
        """What `take` makes of each entry, which lasts only as long as the callback."""
        found: list[Any] = []

        def each(context: int, entry: Any, ended: int, unused: int) -> None:
            if not ended:
                found.append(take(entry.contents))

        callback = ctypes.CFUNCTYPE(None, c_void_p, POINTER(kind), c_int, c_void_p)(each)
        operation = self._new(function, self._context, callback, None)
        while self._library.pa_operation_get_state(operation) == OPERATION_RUNNING:
            self._step()
        self._library.pa_operation_unref(operation)
        return found

    def _new(self, function: str, *arguments: object) -> c_void_p:
        make = getattr(self._library, function)
        make.restype = c_void_p
        if made := make(*arguments):
            return c_void_p(made)
        raise OSError(f"the sound server refused {function}")

    def _wait_until(self, ready: int, state: Callable[[], int]) -> None:
        """States are numbered in order, and those after `ready` are failures."""
        while state() < ready:
            self._step()
        if state() > ready:
            raise self._error()

    def _step(self) -> None:
        if self._library.pa_mainloop_iterate(self._loop, 1, None) < 0:
            raise self._error()

    def _error(self) -> OSError:
        explain = self._library.pa_strerror
        explain.restype = c_char_p
        reason = explain(self._library.pa_context_errno(self._context)).decode(errors="replace")
        return OSError(f"the sound server says: {reason}")
