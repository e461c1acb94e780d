"""The process in which PortAudio runs. It takes requests on stdin and answers on stdout.

PortAudio lists devices only once, can abort on a bad ALSA configuration, and hangs for good when
a sound server freezes. A process of its own can always be killed and started afresh, and its
callback never waits for the interpreter of the process that computes.
"""

import os
import queue
import sys
import threading
import time
from typing import Any

import msgpack

from streamdoa.producers.capture import pulse

# Seconds of buffer that the driver is asked for. It hands over about a quarter of that at a time,
# so sound arrives promptly, yet a busy machine has some slack.
LATENCY = 0.08
# A sound server's pieces do not end where blocks do, so a block waits up to one piece for its end.
PIECES_PER_BLOCK = 2
BACKLOG = 250  # blocks, about 15 s, that wait for a stalled reader before any is dropped
LOOKS, BETWEEN_LOOKS = 10, 0.05  # times and seconds: PipeWire links a new stream a moment later

Answers = queue.SimpleQueue[tuple[Any, ...]]


class Outlet:
    """Gathers the pieces that a driver hands over into blocks, and sends each as it fills."""

    def __init__(self, answers: Answers, channels: int, rate: int, length: int) -> None:
        self._answers = answers
        self._size, self._per_second = 4 * channels * length, 4 * channels * rate  # bytes
        self._held = bytearray()
        self._lost = False  # samples, since the last block

    def add(self, piece: bytes, overflow: bool) -> None:
        held = self._held
        if overflow:
            held.clear()
            self._lost = True
        held += piece
        while len(held) >= self._size:
            # PortAudio's own times start from a different origin on each host API.
            ended = time.monotonic() - (len(held) - self._size) / self._per_second
            if not (full := self._answers.qsize() >= BACKLOG):
                self._answers.put(("block", held[: self._size], ended, self._lost))
            self._lost = full
            del held[: self._size]


class Worker:
    def __init__(self, sounddevice: Any, answers: Answers) -> None:
        self._sounddevice = sounddevice
        self._answers = answers

    def inputs(self) -> list[tuple[int, str, str, int, float]]:
        hosts = self._sounddevice.query_hostapis()
        return [
            (index, device["name"], hosts[device["hostapi"]]["name"], channels, rate)
            for index, device in enumerate(self._sounddevice.query_devices())
            for channels, rate in [(device["max_input_channels"], device["default_samplerate"])]
            if channels
        ]

    def supports(self, index: int, channels: int, rate: int) -> bool:
        try:
            self._sounddevice.check_input_settings(index, channels, "float32", samplerate=rate)
        except self._sounddevice.PortAudioError:
            return False
        return True

    def behind(self, index: int, rate: int) -> pulse.Source | None:
        """The sound server's source that a device stands for, if the server will tell."""
        try:
            server = pulse.Server()
            with self._open(index, 1, rate, callback=lambda *_: None):
                for _ in range(LOOKS):
                    if source := server.tagged_source():
                        return source
                    time.sleep(BETWEEN_LOOKS)
        except (OSError, self._sounddevice.PortAudioError):
            pass
        return None

    def start(self, index: int, channels: int, rate: int, length: int) -> None:
        """Send blocks of `length` samples."""
        outlet = Outlet(self._answers, channels, rate, length)
        self._stream = self._open(
            index,
            channels,
            rate,
            latency=LATENCY,
            callback=lambda data, count, times, flags: outlet.add(data, flags.input_overflow),
            finished_callback=lambda: self._answers.put(("error", "its stream ended")),
        )
        self._stream.start()

    def record(self, source: list[Any], rate: int, length: int) -> None:
        """Send blocks of `length` samples from a source that `behind` gave, until it fails."""
        board = pulse.Source(*source)
        outlet = Outlet(self._answers, len(board.labels), rate, length)
        for piece in pulse.Server().record(board, rate, length // PIECES_PER_BLOCK):
            outlet.add(piece, overflow=False)

    def _open(self, index: int, channels: int, rate: int, **options: Any) -> Any:
        return self._sounddevice.RawInputStream(
            device=index, channels=channels, samplerate=rate, dtype="float32", **options
        )


def _serve(requests: queue.SimpleQueue[list[Any]], answers: Answers) -> None:
    try:
        import sounddevice
    except Exception as error:
        answers.put(("missing" if isinstance(error, OSError) else "error", str(error)))
        return
    worker = Worker(sounddevice, answers)
    while True:
        method, *arguments = requests.get()
        try:
            answers.put(("result", getattr(worker, method)(*arguments)))
        except Exception as error:
            answers.put(("error", str(error)))


def _answer(answers: Answers) -> None:
    while True:
        sys.stdout.buffer.write(msgpack.packb(answers.get()))
        sys.stdout.buffer.flush()


def main() -> None:
    pulse.tag_streams()
    requests: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
    answers: Answers = queue.SimpleQueue()
    threading.Thread(target=_serve, args=(requests, answers)).start()
    threading.Thread(target=_answer, args=(answers,)).start()
    for request in msgpack.Unpacker(open(0, "rb", buffering=0)):  # noqa: SIM115
        requests.put(request)
    os._exit(0)  # the parent has gone, and closing the stream could hang


if __name__ == "__main__":
    main()
