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

# Seconds of buffer that the driver is asked for. It hands over about a quarter of that at a time,
# so sound arrives promptly, yet a busy machine has some slack.
LATENCY = 0.08
BACKLOG = 1000  # blocks, 10 to 20 s, that wait for a stalled reader before any is dropped


class Worker:
    def __init__(self, sounddevice: Any, answers: "queue.Queue[tuple[Any, ...]]") -> None:
        self._sounddevice = sounddevice
        self._answers = answers
        self._dropped = False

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

    def start(self, index: int, channels: int, rate: int) -> None:
        self._stream = self._sounddevice.RawInputStream(
            device=index,
            channels=channels,
            samplerate=rate,
            dtype="float32",
            latency=LATENCY,
            callback=self._copy,
            finished_callback=lambda: self._answers.put(("error", "its stream ended")),
        )
        self._stream.start()

    def _copy(self, samples: Any, count: int, times: Any, status: Any) -> None:
        # PortAudio's own times start from a different origin on each host API.
        overflow = self._dropped or status.input_overflow
        self._dropped = self._answers.qsize() >= BACKLOG
        if not self._dropped:
            self._answers.put(("block", bytes(samples), time.monotonic(), overflow))


def _serve(requests: "queue.Queue[list[Any]]", answers: "queue.Queue[tuple[Any, ...]]") -> None:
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


def _answer(answers: "queue.Queue[tuple[Any, ...]]") -> None:
    while True:
        sys.stdout.buffer.write(msgpack.packb(answers.get()))
        sys.stdout.buffer.flush()


def main() -> None:
    requests: queue.Queue[list[Any]] = queue.Queue()
    answers: queue.Queue[tuple[Any, ...]] = queue.Queue()
    threading.Thread(target=_serve, args=(requests, answers)).start()
    threading.Thread(target=_answer, args=(answers,)).start()
    for request in msgpack.Unpacker(open(0, "rb", buffering=0)):  # noqa: SIM115
        requests.put(request)
    os._exit(0)  # the parent has gone, and closing the stream could hang


if __name__ == "__main__":
    main()
